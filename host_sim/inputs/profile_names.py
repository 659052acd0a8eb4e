"""Which shipped cell profile a user meant by a name that none of them has.

Names that look alike can be far apart in voltage, as lipo and lifepo4 are. So a chemistry's common
names are listed here, and spelling alone never leads to a higher voltage.
"""

import re
from difflib import SequenceMatcher

from host_sim import paths
from host_sim.inputs import files

USUAL_FULL_V, _HIGHEST_SINGLE_V = 4.2, 5  # a "cell" above the second voltage is a block of several
_COMMON_NAMES = {
    "nmc": "liion lion lithiumion lithium ncm nca lco lmo licoo2 inr icr imr 18650 21700",
    "lipo": "lipoly lipolymer lithiumpolymer polymer lipol",
    "lihv": "lipohv hvlipo",
    "lifepo4": "lfp life lifepo lithiumiron lithiumironphosphate ironphosphate ifr",
    "lifepo4-12v": "lfp12v",
    "lto": "titanate lithiumtitanate",
    "lead-acid-12v": "lead leadacid pb agm gel sla vrla",
    "silver-zinc": "agzn",
}
_WITH_NO_PROFILE = ("nimh", "nmh", "nicd", "ncd", "nicad", "nife", "nizn", "naion", "sodium")
_TYPO, _ALIKE = 0.8, 0.6  # difflib's ratios for one typing error, and for a mere resemblance


def is_unusually_high(full_v: float) -> bool:
    """True for a single cell that is charged to more than most lithium cells allow."""
    return USUAL_FULL_V < round(full_v, 2) < _HIGHEST_SINGLE_V


def suggest(wrong: str) -> str:
    """The advice for a name that is not a shipped profile's."""
    full_v = {
        name: files.read_toml(path)["curve"]["ocv_v"][-1]
        for name, path in files.shipped(paths.PROFILES).items()
    }
    meant = _meant(_plain(wrong), full_v)
    if meant is None:
        return "`evencell list` shows them all: choose by your cells' chemistry and full voltage"
    return f"did you mean {meant}? It is for cells that rest at {full_v[meant]:.3g} V when full"


def _meant(word: str, full_v: dict[str, float]) -> str | None:
    for name in full_v:
        if word == _plain(name) or word in _COMMON_NAMES.get(name, "").split():
            return name
    if word in _WITH_NO_PROFILE:
        return None
    likeness = {name: SequenceMatcher(None, word, _plain(name)).ratio() for name in full_v}
    best = max(likeness, key=likeness.__getitem__)
    lowest_v = min((full_v[name] for name in full_v if likeness[name] >= _ALIKE), default=0)
    is_safe = full_v[best] <= lowest_v and not is_unusually_high(full_v[best])
    stated = re.search(r"\d+v\d*", word)  # a voltage, as in lead-acid-6v
    is_safe &= not stated or stated[0] in re.findall(r"(?<!\d)\d+v\d*", best)
    one_letter = len(word) == len(best) and sum(map(str.__ne__, word, best)) == 1
    return best if (one_letter or likeness[best] >= _TYPO) and is_safe else None


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())
