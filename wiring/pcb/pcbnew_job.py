"""Builds the board in KiCad 6, checks it, and plots it.

KiCad's own Python runs this file, so it imports nothing of the project's. It reads its job as JSON
from stdin, and works in the current folder.
"""

import json
import sys
from collections.abc import Iterator
from typing import Any

import pcbnew

Job = dict[str, Any]
ORIGIN_MM = 50  # of the board, on KiCad's page
_LAYERS = "F_Cu B_Cu F_Mask B_Mask F_Paste F_SilkS B_SilkS Edge_Cuts"
_TEXT_MM = 0.8  # the smallest that board houses print

mm = pcbnew.FromMM


def _point(x: float, y: float) -> Any:
    return pcbnew.wxPoint(mm(ORIGIN_MM + x), mm(ORIGIN_MM + y))


def _size_text(text: Any, height: float) -> None:
    text.SetTextSize(pcbnew.wxSize(mm(height), mm(height)))
    text.SetTextThickness(mm(max(0.15, height / 7)))


def _add_part(board: Any, part: Job, libraries: str) -> None:
    library, name = part["footprint"].split(":")
    folder = "." if library == "evencell" else libraries
    footprint = pcbnew.FootprintLoad(f"{folder}/{library}.pretty", name)
    board.Add(footprint)
    footprint.SetFPID(pcbnew.LIB_ID(library, name))
    footprint.SetPath(pcbnew.KIID_PATH("/" + part["uuid"]))
    footprint.SetReference(part["ref"])
    footprint.SetValue(part["value"])
    footprint.SetPosition(_point(*part["place"][:2]))
    footprint.SetOrientationDegrees(part["place"][2])
    numbers = {pad.GetNumber() for pad in footprint.Pads()} - {""}
    if numbers != set(part["nets"]):
        sys.exit(f"{part['ref']}: the footprint's pads {sorted(numbers)} are not the part's pins")
    for pad in footprint.Pads():
        if net := part["nets"].get(pad.GetNumber()):
            pad.SetNet(board.FindNet(net))
        if part["by_hand"]:
            pad.SetLayerSet(pad.GetLayerSet().RemoveLayer(pcbnew.F_Paste))
        if pad.GetNumber() in part["solid"]:
            pad.SetZoneConnection(pcbnew.ZONE_CONNECTION_FULL)


def _add_copper(board: Any, job: Job) -> None:
    for net, width, side, points in job["tracks"]:
        for start, end in zip(points, points[1:]):  # noqa: B905, RUF007
            track = pcbnew.PCB_TRACK(board)
            track.SetStart(_point(*start))
            track.SetEnd(_point(*end))
            track.SetWidth(mm(width))
            track.SetLayer(getattr(pcbnew, f"{side}_Cu"))
            track.SetNet(board.FindNet(net))
            board.Add(track)
    for net, point in job["vias"]:
        via = pcbnew.PCB_VIA(board)
        via.SetPosition(_point(*point))
        via.SetWidth(mm(job["via_mm"][0]))
        via.SetDrill(mm(job["via_mm"][1]))
        via.SetNet(board.FindNet(net))
        board.Add(via)


def _add_outline_and_planes(board: Any, size: float, planes: list[Any]) -> None:
    edge = pcbnew.PCB_SHAPE(board)
    edge.SetShape(pcbnew.SHAPE_T_RECT)
    edge.SetStart(_point(0, 0))
    edge.SetEnd(_point(size, size))
    edge.SetLayer(pcbnew.Edge_Cuts)
    edge.SetWidth(mm(0.1))
    board.Add(edge)
    for side, corners in planes:
        zone = pcbnew.ZONE(board)
        zone.SetLayer(getattr(pcbnew, f"{side}_Cu"))
        zone.SetNet(board.FindNet("GND"))
        zone.SetLocalClearance(mm(0.3))
        zone.SetMinThickness(mm(0.25))
        zone.SetThermalReliefGap(mm(0.3))
        zone.SetThermalReliefSpokeWidth(mm(0.55))
        zone.Outline().NewOutline()
        for corner in corners:
            zone.Outline().Append(*_point(*corner))
        board.Add(zone)


def _add_labels(board: Any, labels: list[Any]) -> None:
    for words, x, y, height, angle, side in labels:
        text = pcbnew.PCB_TEXT(board)
        text.SetText(words)
        text.SetPosition(_point(x, y))
        text.SetTextAngle(10 * angle)
        text.SetLayer(getattr(pcbnew, f"{side}_SilkS"))
        text.SetMirrored(side == "B")
        _size_text(text, height)
        board.Add(text)


def _trim_silk(board: Any) -> None:
    """Move silkscreen that overhangs the board's edge to the drawing layer."""
    outline = board.GetBoardEdgesBoundingBox()
    for part in board.GetFootprints():
        for shape in part.GraphicalItems():
            if shape.GetLayer() == pcbnew.F_SilkS and not outline.Contains(shape.GetBoundingBox()):
                shape.SetLayer(pcbnew.F_Fab)


def _spots(box: Any, half: int) -> Iterator[tuple[int, int, int]]:
    """Yield the places to try for a reference: above, below and beside the part, then within it."""
    x, y, gap = box.GetCenter().x, box.GetCenter().y, mm(0.6)
    yield from ((x, box.GetTop() - gap, 0), (x, box.GetBottom() + gap, 0))
    yield from ((box.GetLeft() - half, y, 0), (box.GetRight() + half, y, 0))
    yield from ((box.GetLeft() - gap, y, 900), (box.GetRight() + gap, y, 900))
    yield from ((x, box.GetTop() - half, 900), (x, box.GetBottom() + half, 900), (x, y, 0))


def _print_references(board: Any, unmarked: list[str]) -> None:
    """Print each reference at the first free spot beside its part. Large parts choose first."""
    parts = sorted(board.GetFootprints(), key=lambda f: (-f.GetArea(), f.GetReference()))
    shapes = [*board.GetDrawings(), *(shape for part in parts for shape in part.GraphicalItems())]
    taken = [each.GetEffectiveShape() for each in shapes if each.GetLayer() == pcbnew.F_SilkS]
    taken += [pad.GetEffectiveShape() for pad in board.GetPads()]
    outline = board.GetBoardEdgesBoundingBox()
    outline.Inflate(-mm(0.3))
    for part in parts:
        text = part.Reference()
        text.SetVisible(False)
        text.SetKeepUpright(False)
        _size_text(text, _TEXT_MM)
        others = [other.GetCourtyard(pcbnew.F_CrtYd) for other in parts if other is not part]
        half = mm(0.45 * _TEXT_MM * len(text.GetText()) + 0.3)
        for x, y, angle in _spots(part.GetBoundingBox(False, False), half):
            text.SetPosition(pcbnew.wxPoint(x, y))
            text.SetTextAngle(angle - part.GetOrientation())
            shape = text.GetEffectiveShape()
            blocked = any(shape.Collide(other, mm(0.15)) for other in taken)
            blocked |= any(other.Contains(pcbnew.VECTOR2I(x, y)) for other in others)
            if not blocked and outline.Contains(text.GetBoundingBox()):
                text.SetVisible(text.GetText() not in unmarked)
                taken += [shape] * text.IsVisible()
                break


def _plot(board: Any, folder: str) -> None:
    plotter = pcbnew.PLOT_CONTROLLER(board)
    options = plotter.GetPlotOptions()
    options.SetOutputDirectory(folder)
    options.SetUseAuxOrigin(True)
    options.SetUseGerberProtelExtensions(True)
    options.SetUseGerberX2format(False)  # attributes as comments, which any reader takes
    options.SetIncludeGerberNetlistInfo(True)
    options.SetDrillMarksType(pcbnew.PCB_PLOT_PARAMS.NO_DRILL_SHAPE)
    for name in _LAYERS.split():
        plotter.SetLayer(getattr(pcbnew, name))
        plotter.OpenPlotfile(name, pcbnew.PLOT_FORMAT_GERBER, name)
        plotter.PlotLayer()
    plotter.ClosePlot()
    drills = pcbnew.EXCELLON_WRITER(board)
    drills.SetOptions(False, False, board.GetDesignSettings().GetAuxOrigin(), False)
    drills.SetFormat(True)
    drills.CreateDrillandMapFilesSet(folder, True, False)


def main(job: Job) -> None:
    pcbnew.KIID.SeedGenerator(1)  # so that the same design gives the same file
    path = job["name"] + ".kicad_pcb"
    board = pcbnew.BOARD()
    board.GetDesignSettings().SetAuxOrigin(_point(0, job["size_mm"]))
    for net in job["nets"]:
        board.Add(pcbnew.NETINFO_ITEM(board, net))
    for part in job["parts"]:
        _add_part(board, part, job["footprints"])
    _add_copper(board, job)
    _add_outline_and_planes(board, job["size_mm"], job["planes"])
    _add_labels(board, job["labels"])
    pcbnew.SaveBoard(path, board, True)

    board = pcbnew.LoadBoard(path)  # now with the project's rules
    for part in board.GetFootprints():
        part.BuildCourtyardCaches()
    _trim_silk(board)
    _print_references(board, job["unmarked"])
    pcbnew.ZONE_FILLER(board).Fill(board.Zones())
    pcbnew.SaveBoard(path, board, True)
    pcbnew.WriteDRCReport(board, "drc.txt", pcbnew.EDA_UNITS_MILLIMETRES, True)
    _plot(board, job["gerbers"])


if __name__ == "__main__":
    main(json.load(sys.stdin))
