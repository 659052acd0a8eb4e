"""The one file for a new Pico, and images other than the official one."""

import random
import struct

import pytest

from helpers import assert_refused, needs_emulator, serving
from host_sim.device.deploy import deploy
from host_sim.engines import build
from host_sim.engines.emulator import disk, image, uf2
from host_sim.errors import InputError
from host_sim.inputs.boards import load_board

BOARD = "starter"
FLASH, FILES_AT = 0x10000000, 640 * 1024


def dragged_onto(flash, content):
    """As the boot ROM writes it, which picks the sectors to erase by block number (erratum E14)."""
    flash, erased, seen = bytearray(flash), set(), set()
    for at in range(0, len(content), 512):
        *magic, flags, address, size, number, count, family = struct.unpack_from("<8I", content, at)
        assert (magic, content[at + 508 : at + 512]) == ([0x0A324655, 0x9E5D5157], b"0o\xb1\n")
        assert (flags, size, family, 512 * count) == (0x2000, 256, 0xE48BFF56, len(content))
        offset = address - FLASH
        if number // 16 not in erased:
            erased.add(number // 16)
            flash[offset & ~4095 : (offset | 4095) + 1] = b"\xff" * 4096
        page = int.from_bytes(flash[offset : offset + 256]) & int.from_bytes(
            content[at + 32 : at + 288]
        )
        flash[offset : offset + 256] = page.to_bytes(256)
        seen.add(number)
    assert seen == set(range(count))  # only then does it restart
    return flash


@needs_emulator
@pytest.mark.parametrize("older_files", [False, True])
def test_the_boot_rom_makes_the_same_pico_of_any_old_flash(evencell, tmp_path, older_files):
    status, out, err = evencell("image", "--board", BOARD, "--out", "new.uf2")
    assert (status, err) == (0, "")
    assert "replaces every file on the Pico, with the stored settings" in out
    old = bytearray(random.Random(0).randbytes(2 << 20))
    if older_files:
        old[FILES_AT:] = disk.format_with({f"evencell/{n}.py": b"old" for n in range(200)})
    flash = dragged_onto(old, (tmp_path / "new.uf2").read_bytes())

    official = dragged_onto(old, image.find().read_bytes())
    assert flash[:FILES_AT] == official[:FILES_AT]
    assert disk.files_in(flash[FILES_AT:]) == build.pico_files(load_board(BOARD))
    # The superblock: MicroPython 1.25's version, block size, block count and three limits.
    assert struct.unpack_from("<6I", flash, FILES_AT + 20) == (
        *(0x20001, 4096, 352),
        *(255, 2**31 - 1, 1022),
    )


@pytest.mark.long
@needs_emulator
def test_a_pico_made_from_the_file_takes_a_deploy(evencell, monkeypatch, tmp_path):
    evencell("image", "--board", BOARD, "--out", "new.uf2")
    monkeypatch.setenv("EVENCELL_IMAGE", str(tmp_path / "new.uf2"))
    with serving(f"{BOARD}-charge", blank=True) as pico:
        other = load_board(BOARD, changes={"name": "mine"})
        record = deploy(other, pico.device)
        assert (record["board"], record["state"]) == ("mine", "idle")
        assert disk.files_in(pico.engine.flash) == build.pico_files(other)


@needs_emulator
def test_it_warns_as_deploy_does(evencell):
    status, _, err = evencell("image", "--board", "ladder", "--out", "ladder.uf2")
    assert (status, "Warning: ladder charges each cell to 4.3 V" in err) == (0, True)


@needs_emulator
@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--board", BOARD], "go together"),
        (["--out", "old.uf2"], "go together"),
        (["--board", "no-such", "--out", "old.uf2"], "no-such"),
        (["--board", "bad.toml", "--out", "old.uf2"], "bad.toml"),
        (["--board", BOARD, "--out", "bad.toml"], "must end in .uf2"),
        (["--board", BOARD, "--out", "nowhere/new.uf2"], "No such file"),
        (["--board", BOARD, "--out", "folder.uf2"], "folder.uf2"),
        (["--board", BOARD, "--out", "official.uf2"], "MicroPython's own image"),
    ],
)
def test_bad_input_loses_nothing(evencell, monkeypatch, tmp_path, arguments, words):
    kept = {
        "old.uf2": b"old",
        "bad.toml": b"version = 1",
        "official.uf2": image.find().read_bytes(),
    }
    for name, content in kept.items():
        (tmp_path / name).write_bytes(content)
    (tmp_path / "folder.uf2").mkdir()
    monkeypatch.setenv("EVENCELL_IMAGE", "official.uf2")
    assert_refused(evencell("image", *arguments), words)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir() if path.is_file()} == kept


def test_another_image_is_taken_only_by_name_and_only_for_the_emulator(
    evencell, monkeypatch, tmp_path, capsys
):
    other = tmp_path / image.NAME
    other.write_bytes(uf2.encode({FLASH: bytes(256)}))
    monkeypatch.setenv("EVENCELL_CACHE", str(tmp_path))
    monkeypatch.delenv("EVENCELL_IMAGE", raising=False)
    with pytest.raises(InputError, match="SHA-256"):
        image.find()
    monkeypatch.setenv("EVENCELL_IMAGE", str(other))
    assert image.find() == other
    assert "not the tested image" in capsys.readouterr().err
    assert_refused(evencell("image", "--board", BOARD, "--out", "new.uf2"), "SHA-256")


@pytest.mark.parametrize(
    ("address", "spoil", "words"),
    [
        (FLASH, lambda data: data.replace(b"\x56\xff\x8b\xe4", b"\x59\xff\x8b\xe4"), "an RP2040"),
        (FLASH, lambda data: data[:-512], "not whole"),
        (FLASH + FILES_AT, bytes, "keeps its files"),  # as a Pico W's does
        (0x20000000, bytes, "does not fit"),
    ],
)
def test_a_named_image_must_suit_a_pico(monkeypatch, tmp_path, address, spoil, words):
    (tmp_path / "other.uf2").write_bytes(spoil(uf2.encode({address: bytes(256)})))
    monkeypatch.setenv("EVENCELL_IMAGE", str(tmp_path / "other.uf2"))
    with pytest.raises(InputError, match=words):
        image.find()
