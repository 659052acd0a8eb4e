"""Reads the Gerbers back with gerbv, which shares no code with KiCad: as pictures, and as nets."""

import re
import subprocess
import zipfile
from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
from matplotlib.image import imread, imsave
from numpy.typing import NDArray
from scipy import ndimage

from wiring.pcb.circuit import PCB
from wiring.pcb.layout import SIZE_MM

_PER_MM = 30  # pixels, for finding the nets: the narrowest gap is six of them
_BOARD, _COPPER, _PAD, _INK, _HOLE = "#0f4023", "#2a7d46", "#d9b35b", "#ffffff", "#000000"


def pack(folder: Path, archive: Path) -> None:
    """Zip the Gerbers without dates, so that the same design gives the same file."""
    with zipfile.ZipFile(archive, "w") as packed:
        for path in sorted(folder.iterdir()):
            text = re.sub(r"(?m)^.*(CreationDate|\bdate ).*\n", "", path.read_text("utf-8"))
            packed.writestr(zipfile.ZipInfo(path.name), text, zipfile.ZIP_DEFLATED)


def pads(gerber: str) -> Iterator[tuple[str, str, float, float]]:
    """Each pad of a copper layer: its REF.NUMBER, its net, and its millimetres from the origin."""
    pad = net = ""
    for line in gerber.splitlines():
        if found := re.search(r"TO\.P,(\w+),(\w+)", line):
            pad = ".".join(found.groups())
        elif found := re.search(r"TO\.N,/?(.*)\*", line):
            net = found[1].replace("N/C", "")
        elif line.endswith("TD*"):
            pad = net = ""
        elif pad and (found := re.match(r"X(-?\d+)Y(-?\d+)D03", line)):
            yield pad, net, int(found[1]) / 1e6, int(found[2]) / 1e6


def _draw(picture: Path, colours: Mapping[Path, str], per_mm: int, *options: str) -> None:
    """Render these layers to a picture with gerbv. The first layer is on top."""
    inches = round(SIZE_MM / 25.4, 4)
    command = ["gerbv", "-x", "png", "-o", str(picture), "-B", "0", "-O", "0x0", *options]
    command += ["-D", str(25.4 * per_mm), "-W", f"{inches}x{inches}"]
    for path, colour in colours.items():
        command += ["-f", colour + "ff", str(path)]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    if "CRITICAL" in done.stderr:
        raise ValueError(f"gerbv cannot read {picture.name}'s layers: {done.stderr[:300]}")


def _layer(folder: Path, name: str) -> Path:
    (path,) = folder.glob(f"*-{name}.*")
    return path


def draw_sides(folder: Path, pictures: Path) -> None:
    """Draw the top and the bottom of the board, each as it looks from that side."""
    for side, picture in (("F", pictures / "top.png"), ("B", pictures / "bottom.png")):
        layers = {"PTH": _HOLE, "NPTH": _HOLE, f"{side}_SilkS": _INK}
        layers |= {f"{side}_Mask": _PAD, f"{side}_Cu": _COPPER}
        colours = {_layer(folder, layer): colour for layer, colour in layers.items()}
        _draw(picture, colours, 12, "-a", "-b", _BOARD)
        if side == "B":
            imsave(picture, imread(picture)[:, ::-1])


def draw_layers(folder: Path, pictures: Path) -> dict[str, NDArray[np.bool_]]:
    """Draw each layer in black and white, and return them as arrays with y upwards."""
    layers = {}
    for path in sorted(folder.iterdir()):
        picture = pictures / f"{path.stem}.png"
        _draw(picture, {path: "#ffffff"}, _PER_MM, "-b", "#000000")
        layers[path.stem.rpartition("-")[2]] = imread(picture)[::-1, :, 0] > 0.5
    return layers


def check_nets(folder: Path, layers: Mapping[str, NDArray[np.bool_]]) -> int:
    """Each net must be one piece of copper, which no other pad touches. Returns the pads found."""
    front, count = ndimage.label(layers["F_Cu"])
    back, more = ndimage.label(layers["B_Cu"])
    piece = np.arange(count + more + 1)
    for hole in ndimage.find_objects(ndimage.label(layers["PTH"])[0]):
        piece[piece == piece[count + back[hole].max()]] = piece[front[hole].max()]
    pieces: dict[str, set[int]] = defaultdict(set)
    found = list(pads(_layer(folder, "F_Cu").read_text("utf-8")))
    wanted = {f"{part.ref}.{pin.number}" for ends in PCB.nets.values() for part, pin in ends}
    if missing := wanted - {pad for pad, *_ in found}:
        raise ValueError(f"the front copper lacks the pads {sorted(missing)}")
    for pad, _, x, y in found:
        pixel = int(y * _PER_MM), int(x * _PER_MM)
        if not layers["F_Cu"][pixel] or not layers["F_Mask"][pixel]:
            raise ValueError(f"{pad} has no bare copper")
        pieces[PCB.net(pad) or pad].add(piece[front[pixel]])
    owners: dict[int, str] = {}
    for net, (first, *others) in pieces.items():
        if others:
            raise ValueError(f"{net} is in {1 + len(others)} pieces")
        if owners.setdefault(first, net) != net:
            raise ValueError(f"{net} touches {owners[first]}")
    return len(found)
