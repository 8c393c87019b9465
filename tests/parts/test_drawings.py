"""Units of SVG files, frames and title blocks, and contours on several layers."""

import numpy as np
import pytest
import shapely

from hapticx import InputError, load_part

ezdxf = pytest.importorskip("ezdxf")
pytest.importorskip("svgelements")
pytestmark = pytest.mark.filterwarnings("error::UserWarning")

ANGLES = np.radians(np.arange(0, 360, 60))
HEX = 17 / np.cos(np.pi / 6) * np.column_stack([np.cos(ANGLES), np.sin(ANGLES)]) + (90, 110)
INKSCAPE = 'xmlns:inkscape="http://www.inkscape.org/namespaces/inkscape" inkscape:version='
ADOBE = "<!-- Generator: Adobe Illustrator 24.1.0, SVG Export Plug-In -->"
PX, PT = 96 / 25.4, 72 / 25.4


def svg(folder, page, per_mm, before="", within=""):
    points = " ".join(f"{x:.5f},{-y:.5f}" for x, y in per_mm * HEX)
    (path := folder / "head.svg").write_text(
        f'{before}<svg xmlns="http://www.w3.org/2000/svg" {page}>{within}'
        f'<polygon points="{points}"/></svg>'
    )
    return path


@pytest.mark.parametrize(
    ("page", "per_mm", "before", "within"),
    [
        ('x="0px" width="400px" height="300px" viewBox="0 0 400 300"', PT, ADOBE, ""),
        ('viewBox="0 0 400 300"', PT, "", ADOBE),
        ('viewBox="0 0 400 300" style="enable-background:new 0 0 400 300;"', PT, "", ""),
        ('id="Ebene_1" data-name="Ebene 1" viewBox="0 0 400 300"', PT, "", ""),
        ('width="400" height="300"', PT, "", '<g id="Layer_2" data-name="Layer 2"/>'),
        ('width="100mm" height="100mm" viewBox="0 0 200 200"', 2, ADOBE, ""),
        (f'width="400" height="300" {INKSCAPE}"0.48.4 r9939"', 90 / 25.4, "", ""),
        (f'width="90mm" height="60mm" {INKSCAPE}"0.91 r13725"', 90 / 25.4, "", ""),
        (f'width="400" height="300" viewBox="0 0 200 150" {INKSCAPE}"1.3"', PX / 2, "", ""),
        ('width="50" height="40" viewBox="0 0 50 40"', 1, "", "<title>OpenSCAD Model</title>"),
        ('viewBox="0 0 400 300"', PT, "<!-- generator: illustrator CC -->", ""),
        (
            'width="400px" height="300px"',
            PT,
            "",
            "<metadata><a>Adobe Illustrator 27</a></metadata>",
        ),
        ('width="377.953" height="377.953" viewBox="0 0 100 100"', 1 / 1.0000007, "", ""),
        ('width="1056" height="816"', PX, "", ""),
        ('width="6pc" height="6PC" viewBox="0 0 254 254"', 10, "", ""),
        ('style="width: 4cm; height: 4cm" viewBox="0 0 80 80"', 2, "", ""),
    ],
)
def test_svg_unit_follows_the_page_and_the_program(tmp_path, apart, page, per_mm, before, within):
    assert apart(load_part(svg(tmp_path, page, per_mm, before, within)), HEX) < 1e-4


@pytest.mark.parametrize(
    ("page", "per_mm"),
    [
        ('width="400" height="300"', PX),
        ('width="400.0" height="300" viewBox="0 0 40 30"', PX / 10),
        ('width="400px" height="300px" viewBox="0 0 400 300"', PX),
        ('width="297px" height="210px"', PX),
        ('width="100%" height="100%" viewBox="0 0 400 300"', 1),
        (f'viewBox="0 0 400 300" {INKSCAPE}"1.2"', 1),
    ],
)
def test_svg_of_no_known_program_offers_each_unit(tmp_path, apart, offered, page, per_mm):
    path = svg(tmp_path, page, per_mm)
    with pytest.warns(UserWarning, match="39.26 mm"):
        assert apart(load_part(path), HEX) < 1e-4
    widths = [1e3 * part.least_width for part in offered(path, "taken as", UserWarning)]
    expected = [34, 34 / PX, 34 / PT] if per_mm == 1 else [34, 34 * 96 / 72, 34 * per_mm]
    assert widths == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("page", "per_mm", "before", "cause", "other"),
    [
        (f'width="400" height="300" {INKSCAPE}"1.1"', PX, ADOBE, "and by Inkscape", 34 * PX / PT),
        ('viewBox="0 0 595.28 841.89"', PT, "", "standard paper", 34 * PT / PX),
        ('width="297" height="210" viewBox="0 0 297 210"', 1, "", "standard paper", 34 / PX),
    ],
)
def test_a_guessed_svg_unit_is_said(tmp_path, apart, offered, page, per_mm, before, cause, other):
    path = svg(tmp_path, page, per_mm, before)
    with pytest.warns(UserWarning, match=cause):
        assert apart(load_part(path), HEX) < 1e-4
    widths = [1e3 * part.least_width for part in offered(path, cause, UserWarning)]
    assert widths == pytest.approx([34, other], rel=1e-5)


@pytest.mark.parametrize(("page", "scale"), [('width="30" height="30"', 1 / 6), ("", 20)])
def test_a_very_small_or_large_svg_in_mm_still_loads(tmp_path, apart, page, scale):
    with pytest.warns(UserWarning, match="taken as mm|unit is wrong"):
        assert apart(load_part(svg(tmp_path, page, scale)), scale * HEX) < 1e-4


def box(left, bottom, right, top):
    return [(left, bottom), (right, bottom), (right, top), (left, top)]


def lines(space, ring, layer="0"):
    for a, b in zip(ring, np.roll(ring, -1, axis=0), strict=True):
        space.add_line(tuple(a), tuple(b), dxfattribs={"layer": layer})


def ring(space, points, layer="0"):
    space.add_lwpolyline(np.array(points).tolist(), close=True, dxfattribs={"layer": layer})


def dxf(folder, *steps):
    document = ezdxf.new(units=4)
    for step in steps:
        step(document.modelspace())
    document.saveas(folder / "head.dxf")
    return folder / "head.dxf"


def head(space):
    lines(space, HEX)
    space.add_circle((90, 110), 8)


def iso_sheet(space, scale="1:1"):
    """Two frames with zones and centring marks, and a title block that holds a symbol."""
    ring(space, box(0, 0, 297, 210))
    lines(space, box(20, 10, 287, 200))
    for x in range(50, 280, 50):
        space.add_line((x, 0), (x, 15 if x == 150 else 10))
    for y in (19, 28, 46):
        space.add_line((107, y), (287, y))
    space.add_line((107, 10), (107, 46))
    ring(space, [(120, 31), (132, 33), (132, 40), (120, 42)])
    space.add_mtext(f"SCALE {scale}").set_location((200, 25))


def block_sheet(space):
    block = space.doc.blocks.new("sheet")
    ring(block, box(0, 0, 80, 70))
    ring(block, box(50, 0, 80, 10))
    space.add_blockref("sheet", (50, 70)).add_attrib("TITLE", "Head", (105, 73))


def dimensions(space):
    for y in (93, 127):
        space.add_line((101, y), (135, y))
    space.add_line((132, 93), (132, 127))
    ring(space, [(132, 93), (131.5, 96), (132.5, 96)])
    space.add_line((60, 110), (120, 110))


SHEETS = {
    "ISO": [iso_sheet],
    "dimensioned": [iso_sheet, dimensions],
    "a bare A4 frame": [lambda s: lines(s, box(10, 10, 287, 200))],
    "a bare letter frame": [lambda s: ring(s, box(12.7, 12.7, 203.2, 266.7))],
    "a box in the corner": [
        lambda s: ring(s, box(0, 0, 200, 150)),
        lambda s: lines(s, box(140, 0, 200, 25)),
    ],
    "a loose title block": [
        lambda s: ring(s, box(0, 0, 250, 180)),
        lambda s: ring(s, box(160, 5, 245, 35)),
        lambda s: s.add_text("Head").set_placement((170, 15)),
    ],
    "a title block from side to side": [
        lambda s: lines(s, box(20, 10, 200, 287)),
        lambda s: s.add_line((20, 65), (200, 65)),
    ],
    "a stated scale": [
        lambda s: ring(s, box(0, 0, 280, 200)),
        lambda s: s.add_text("Scale 1:1").set_placement((220, 10)),
    ],
    "a ruled form": [
        lambda s: ring(s, box(0, 0, 210, 297)),
        lambda s: lines(s, box(20, 5, 205, 292)),
        lambda s: [s.add_line((20, y), (205, y)) for y in range(17, 290, 10)],
        lambda s: [s.add_line((x, 5), (x, 292)) for x in (40, 150, 160)],
    ],
    "a small block with an attribute": [block_sheet],
}


@pytest.mark.parametrize("sheet", SHEETS)
def test_a_frame_and_its_title_block_are_left_out(tmp_path, apart, sheet):
    with pytest.warns(UserWarning, match="frame, and left out"):
        assert apart(load_part(dxf(tmp_path, *SHEETS[sheet], head)), HEX) < 1e-6


def test_a_round_part_is_found_on_a_full_sheet(tmp_path):
    with pytest.warns(UserWarning, match="frame, and left out"):
        part = load_part(dxf(tmp_path, iso_sheet, lambda s: s.add_circle((90, 110), 8)))
    assert part.greatest_width == pytest.approx(0.016)


def test_an_svg_frame_is_left_out(tmp_path, apart):
    sheet = (
        '<g fill="none" stroke="black"><rect y="-150" width="200" height="150"/>'
        '<path d="M120 -5 h75 v-20 h-75 z"/></g>'
        '<text transform="translate(100)"><tspan x="30" y="-12">Head</tspan></text>'
    )
    path = svg(tmp_path, 'width="20cm" height="15cm" viewBox="0 -150 200 150"', 1, "", sheet)
    with pytest.warns(UserWarning, match="frame, and left out"):
        assert apart(load_part(path), HEX) < 1e-4


@pytest.mark.parametrize(
    ("frame", "layer", "cause"),
    [
        (box(0, 50, 180, 170), "0", "read as a plate"),
        (box(60, 80, 120, 140), "BORDER", "read as a plate"),
        (box(60, 80, 120, 140), "0", "read as a plate"),
        (box(0, 50, 180, 170), "Frame", "frame, and left out"),
    ],
)
def test_a_doubtful_rectangle_offers_both(tmp_path, apart, offered, frame, layer, cause):
    path = dxf(tmp_path, lambda s: ring(s, frame, layer), head)
    with pytest.warns(UserWarning, match=cause):
        assert apart(load_part(path), frame if "plate" in cause else HEX) < 1e-6
    plate, part = offered(f"{path}@origin=90:110mm", cause, UserWarning)
    assert max(apart(plate, np.subtract(frame, (90, 110))), apart(part, HEX - (90, 110))) < 1e-6


def test_plates_stay_plates(tmp_path, apart):
    def holes(space):
        for x in (30, 170):
            space.add_circle((x, 75), 5)

    plate = box(0, 0, 200, 150)
    for marks in (holes, lambda s: (holes(s), s.add_line((15, 0), (15, 150)))):
        assert apart(load_part(dxf(tmp_path, lambda s: lines(s, plate), marks)), plate) < 1e-6
    with pytest.warns(UserWarning, match="read as a plate"):
        assert apart(load_part(dxf(tmp_path, lambda s: ring(s, plate), holes, head)), plate) < 1e-6


@pytest.mark.parametrize(
    "holes",
    [
        [lambda s: s.add_circle((90, 110), 8)],
        [head, lambda s: s.add_circle((20, 20), 4)],
        [head, lambda s: ring(s, box(150, 90, 180, 100))],
    ],
    ids=["one round", "mixed", "none round"],
)
def test_a_plate_of_a_papers_size_stays_a_plate(tmp_path, apart, holes):
    plate = box(0, 0, 254, 203.2)
    with pytest.warns(UserWarning, match="read as a plate"):
        assert apart(load_part(dxf(tmp_path, lambda s: ring(s, plate), *holes)), plate) < 1e-6


def test_each_view_on_a_sheet_can_be_chosen(tmp_path, apart, offered):
    path = dxf(tmp_path, iso_sheet, head, lambda s: ring(s, box(150, 93, 163, 127)))
    assert apart(offered(path, "within its frame.* 2 separate")[1], HEX) < 1e-6
    with pytest.raises(InputError, match="no contour 4"):
        load_part(path, contour=4)


def test_an_open_part_on_a_sheet_is_not_replaced_by_the_frame(tmp_path):
    with pytest.raises(InputError, match="contour is open"):
        load_part(dxf(tmp_path, iso_sheet, lambda s: s.add_lwpolyline(HEX.tolist())))


def test_a_sheet_to_scale_offers_both_sizes(tmp_path, offered):
    parts = offered(dxf(tmp_path, lambda s: iso_sheet(s, "2 : 1"), head), "scale 2 : 1")
    assert [1e3 * part.least_width for part in parts] == pytest.approx([17, 34])


def dee(space, straight="0", curved="0", shift=0.0, pieces=1):
    space.add_line((shift, -10), (shift, 10), dxfattribs={"layer": straight})
    for start in np.arange(pieces) * 180 / pieces - 90:
        space.add_arc((shift, 0), 10, start, start + 180 / pieces, dxfattribs={"layer": curved})


DEE = shapely.Point(0, 0).buffer(10, 360).intersection(shapely.box(0, -11, 11, 11)).exterior.coords


def test_a_contour_that_is_spread_over_layers(tmp_path, apart, offered):
    path = dxf(tmp_path, lambda s: dee(s, "Lines", "Arcs"), lambda s: ring(s, HEX, "Other"))
    (part,) = offered(f"{path}@layer=Arcs", "open at.*another layer")
    others = (load_part(f"{path}@layer={x}") for x in ("arcs,LINES", "Arcs@layer=Lines"))
    assert max(apart(each, DEE) for each in (part, *others)) < 1e-3


def test_an_svg_contour_that_is_spread_over_layers(tmp_path, apart, offered):
    halves = '<g id="a"><path id="path1" d="M0 -10 V10"/></g>'
    halves += '<g id="b_c" data-name="b,c"><path d="M0 10 A10 10 0 0 0 0 -10"/></g>'
    path = svg(tmp_path, 'width="9mm" viewBox="0 0 9 9"', 1, "", halves)
    assert apart(offered(f"{path}@layer=a", "another layer")[0], DEE) < 1e-3


@pytest.mark.parametrize("layer", ["Cut", "Engrave"])
@pytest.mark.parametrize(("shift", "pieces"), [(0, 1), (0, 7), (1e-6, 1), (0.004, 1), (0.004, 7)])
def test_a_contour_that_is_drawn_twice(tmp_path, apart, layer, shift, pieces):
    path = dxf(
        tmp_path, lambda s: dee(s, "Cut", "Cut"), lambda s: dee(s, layer, layer, shift, pieces)
    )
    for part in (load_part(path), load_part(path, layer=layer)):
        assert apart(part, DEE) < 0.005


def test_a_side_that_is_drawn_again_in_pieces(tmp_path, apart):
    def again(space):
        for corner in HEX[:2]:
            space.add_line(tuple(corner), tuple(0.25 * HEX[0] + 0.75 * HEX[1]))

    assert apart(load_part(dxf(tmp_path, head, again)), HEX) < 1e-6


def test_copies_that_are_shifted_can_each_be_chosen(tmp_path, apart, offered):
    path = dxf(tmp_path, lambda s: lines(s, HEX, "A"), lambda s: lines(s, HEX + 0.5, "B"))
    parts = offered(path, "two contours overlap")
    assert all(min(apart(part, HEX + shift) for part in parts) < 1e-6 for shift in (0, 0.5))
