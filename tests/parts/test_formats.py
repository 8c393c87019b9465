"""Outline files as programs and people save them."""

import numpy as np
import pytest
import shapely

from hapticx.errors import InputError
from hapticx.io import load_part

ezdxf = pytest.importorskip("ezdxf")
pytest.importorskip("svgelements")
pytestmark = pytest.mark.filterwarnings("error::UserWarning")

WEDGE = np.array([(-5.5, -4), (20, -4), (3, 12.5)])
PATH = '<path d="M-5.5 4 H20 L3 -12.5 Z"/>'
PAGE = 'width="100mm" height="50mm" viewBox="0 0 100 50"'


def dxf(folder, draw, units=4, version="R2010", **saving):
    document = ezdxf.new(version, setup=["linetypes"], units=units)
    draw(document.modelspace())
    document.saveas(folder / "part.dxf", **saving)
    return folder / "part.dxf"


def svg(folder, body, page=PAGE, prologue=""):
    (folder / "part.svg").write_text(
        f'{prologue}<svg xmlns="http://www.w3.org/2000/svg" {page} '
        f'xmlns:inkscape="http://www.inkscape.org/namespaces/inkscape">{body}</svg>'
    )
    return folder / "part.svg"


def wedge(space, scale=1.0, shift=0.0, **attributes):
    space.add_lwpolyline((scale * WEDGE + shift).tolist(), close=True, dxfattribs=attributes)


@pytest.mark.parametrize(
    "text",
    [
        "x,y\n-5.5,-4\n20,-4\n3,12.5\n-5.5,-4\n",
        "Wedge\nX [cm];Y [cm]\n0,3;1,25\n2;-0,4\n-0,55;-0,4\n",
        "n,Y (mm),X (mm),Z (mm)\n1,-4,-5.5,0\n2,-4,20,0\n3,12.5,3,0",
        "-5.5,-4\n20,-4\n\n3,12.5\n",
        "# wedge\n-5,5 -4\n20 -4\n3 12,5\n",
        "-5,5;-4\n20;-4\n3;12,5\n",
        "# x_m y_m\n-5.5e-3 -4e-3\n2e-2 -4e-3\n3e-3 1.25e-2\n",
        "x,y\ncm,cm\n-0.55,-0.4\n2,-0.4\n0.3,1.25\n",
        "Point;X;Y;Z\n;[m];[m];[m]\n1;-0,0055;-0,004;0\n2;0,02;-0,004;0\n3;0,003;0,0125;0\n",
        "# x\ty\n# (µm)\t(mm)\n-5500\t-4\n20000\t-4\n3000\t12.5\n",
        'x_cm,y_cm\n"cm","cm"\n-0.55,-0.4\n2,-0.4\n0.3,1.25\n',
        "x (metres),y (metres)\n-0.0055,-0.004\n0.02,-0.004\n0.003,0.0125\n",
        "cm cm\n-0.55 -0.4\n2 -0.4\n0.3 1.25\n",
        "Units: cm\nx,y\n-0.55,-0.4\n2,-0.4\n0.3,1.25\n",
        "cm,cm\nx,y\n-0.55,-0.4\n2,-0.4\n0.3,1.25\n",
        "x,y\n# unit: cm\n-0.55,-0.4\n2,-0.4\n0.3,1.25\n",
        "# units are in cm\n-0.55,-0.4\n2,-0.4\n0.3,1.25\n",
    ],
)
def test_csv_forms(tmp_path, apart, text):
    (tmp_path / "part.csv").write_text(text, "utf-8")
    assert apart(load_part(tmp_path / "part.csv"), WEDGE) < 1e-9


def test_csv_whose_units_disagree_offers_both(tmp_path, offered):
    (path := tmp_path / "part.csv").write_text("x_mm,y_mm\nin,in\n0,0\n4,0\n0,3\n")
    widths = [1e3 * part.greatest_width for part in offered(path, "x_mm has the unit 'in'")]
    assert widths == pytest.approx([5, 127])


def test_implausible_size_warns_until_the_unit_is_stated(tmp_path, write_csv, apart):
    path = write_csv(tmp_path / "part.csv", WEDGE / 25.4)
    with pytest.warns(UserWarning, match="mm across.*@unit=in"):
        load_part(path)
    assert apart(load_part(f"{path}@unit=in@origin=3:12.5mm"), WEDGE - WEDGE[2]) < 1e-4


def test_dxf_loose_lines_among_annotations(tmp_path, apart):
    def draw(space):
        for a, b in [(0, 1), (0, 2), (2, 1), (1, 0)]:
            space.add_line(WEDGE[a].tolist(), WEDGE[b].tolist())
        space[1].dxf.start = (WEDGE[0] + 0.003).tolist()
        space.add_circle((4, 2), 2)
        space.add_circle((4, 2), 30, dxfattribs={"linetype": "CENTER"})
        space.add_line((-20, 0), (30, 0))
        space.add_text("wedge")
        space.add_linear_dim((0, -10), (-5.5, -4), (20, -4)).render()

    assert apart(load_part(dxf(tmp_path, draw)), WEDGE) < 0.005


@pytest.mark.parametrize(("units", "scale"), [(0, 1), (1, 1 / 25.4), (6, 1e-3)])
@pytest.mark.parametrize("kind", ["asc", "bin"])
def test_dxf_units(tmp_path, apart, units, scale, kind):
    path = dxf(tmp_path, lambda space: wedge(space, scale), units, fmt=kind)
    assert apart(load_part(path), WEDGE) < 1e-6


@pytest.mark.parametrize("end", ["\n", "  \r\n"])
def test_dxf_without_a_header_is_in_mm(tmp_path, end):
    text = "0 SECTION 2 ENTITIES 0 CIRCLE 8 0 10 0 20 0 40 9 0 ENDSEC 0 EOF "
    (tmp_path / "disc.dxf").write_text(text.replace(" ", end), newline="")
    disc = load_part(tmp_path / "disc.dxf")
    assert (disc.greatest_width, disc.symmetry) == (pytest.approx(0.018, abs=1e-5), 360)


@pytest.mark.parametrize("kind", ["lwpolyline", "polyline2d", "arc", "ellipse"])
def test_dxf_mirrored_curves_in_a_stretched_block(tmp_path, apart, kind):
    mirror = {"extrusion": (0, 0, -1)}

    def draw(space):
        block = space.doc.blocks.new("half", base_point=(1, 0))
        if "poly" in kind:
            rows = [(-3, -10, 1), (-3, 10, 0)]
            getattr(block, f"add_{kind}")(rows, format="xyb", close=True, dxfattribs=mirror)
        else:
            block.add_line((3, -10), (3, 10))
        if kind == "arc":
            block.add_arc((-3, 0), 10, -90, 90, dxfattribs=mirror)
        if kind == "ellipse":
            block.add_ellipse((3, 0), (0, -10), 1, 0, np.pi, dxfattribs=mirror)
        space.add_blockref("half", (5, 0), {"xscale": 2, "rotation": 90})

    angles = np.linspace(0, np.pi, 400)
    ring = np.column_stack([5 + 10 * np.cos(angles), 4 - 20 * np.sin(angles)])
    assert apart(load_part(dxf(tmp_path, draw)), ring) < 0.002


def test_dxf_periodic_spline(tmp_path):
    square = [(12, 0, 0), (0, 12, 0), (-12, 0, 0), (0, -12, 0)]
    part = load_part(dxf(tmp_path, lambda space: space.add_spline().set_closed(square)))
    assert (part.symmetry, part.greatest_width) == (4, pytest.approx(0.016, abs=1e-5))


def test_dxf_layer_picks_one_of_two_parts(tmp_path, apart):
    path = dxf(tmp_path, lambda space: (wedge(space, layer="A"), wedge(space, shift=50, layer="B")))
    with pytest.raises(InputError, match=r"2 separate outer contours.*@layer=NAME \(A, B\)"):
        load_part(path)
    with pytest.raises(InputError, match=r"Unknown layer.*A, B"):
        load_part(path, layer="C")
    assert apart(load_part(f"{path}@layer=b"), WEDGE + 50) < 1e-6


@pytest.mark.parametrize(("copies", "last", "cause"), [(10, "b9", "limit"), (1, "b0", "itself")])
def test_dxf_block_bomb_is_refused(tmp_path, copies, last, cause):
    def draw(space):
        blocks = [space.doc.blocks.new(f"b{n}") for n in range(10)]
        for block, inner in zip(blocks, [*(f"b{n}" for n in range(1, 9)), last], strict=False):
            for _ in range(copies):
                block.add_blockref(inner, (0, 0))
        space.add_blockref("b0", (0, 0))

    with pytest.raises(InputError, match=cause):
        load_part(dxf(tmp_path, draw))


@pytest.mark.parametrize(
    ("body", "page"),
    [
        (f'<g transform="scale(2)">{PATH}</g>', 'width="10cm" height="5cm" viewBox="-9 7 200 100"'),
        (f'<g transform="scale({96 / 25.4})">{PATH}</g>', 'width="4in" height="2in"'),
        ('<polygon transform="rotate(90)" points="4,5.5 4,-20 -12.5,-3"/>', PAGE),
        (
            f'<symbol id="a"><g transform="translate(-9)">{PATH}</g></symbol>'
            '<use href="#a" x="9"/>',
            PAGE,
        ),
        ('<path d="M-5.5 4 H20 L3 -12.5 Z M2 0 h2 v-2 z"/>', PAGE),
        (
            '<defs><marker id="m"><circle r="70"/></marker></defs><text>A</text>'
            '<image href="absent.png"/><rect width="100%" height="100%" fill="white"/>'
            '<g style="display:none"><circle r="80"/></g>'
            '<circle r="40" style="fill:none;stroke:red;stroke-dasharray:4,1"/>'
            f'<g inkscape:groupmode="layer" style="stroke-dasharray:none">{PATH}</g>',
            PAGE,
        ),
    ],
)
def test_svg_forms(tmp_path, apart, body, page):
    assert apart(load_part(svg(tmp_path, body, page)), WEDGE) < 1e-4


def test_svg_skewed_circle(tmp_path, apart):
    ring = np.array(shapely.Point(0, 0).buffer(10, 128).exterior.coords) @ [[1, 0], [-1, 1]]
    assert apart(load_part(svg(tmp_path, '<circle r="10" transform="skewX(45)"/>')), ring) < 0.002


def test_svg_doubts_are_warned_of_and_can_be_settled(tmp_path, apart):
    frame = '<rect x="-30" y="-30" width="60" height="60" stroke="red"/>'
    path = svg(tmp_path, f'{frame}<g inkscape:label="Cut">{PATH}</g>', 'viewBox="0 0 9 9"')
    with pytest.warns(UserWarning, match="may be a frame.*Cut"):
        load_part(path, unit="mm")
    with pytest.warns(UserWarning, match="no physical size"):
        assert apart(load_part(path, layer="Cut"), WEDGE) < 1e-6


CLONES = "".join(f'<g id="g{n}">' + f'<use href="#g{n + 1}"/>' * 9 + "</g>" for n in range(9))


@pytest.mark.parametrize(
    ("body", "prologue", "cause"),
    [
        ('<path d="M0 0 H20 V20 H0 V1"/>', "", "open at.*1 mm from the next end"),
        ('<path d="M0 0 H20 V20 H0 V1"/><circle cx="9" cy="9" r="3"/>', "", "open at"),
        ('<path d="M0 0 L9 9 V0 L0 9 Z"/>', "", "crosses itself near"),
        ('<path d="M0 0 L9 9 M9 0 L0 9 M0 0 V9 M9 0 V9"/>', "", "crosses itself near"),
        ('<circle r="9"/><circle cx="9" r="8"/>', "", "overlap"),
        ('<circle r="9"/><circle cx="30" r="8"/>', "", "2 separate"),
        ("<text>A</text>", "", "no lines or curves"),
        ('<path d="M0 0 H9 V9 L0"/>', "", "no readable SVG"),
        ("<g>", "", "no readable SVG"),
        (CLONES, "", "limit"),
        ('<g id="a"><use href="#a"/></g>', "", "itself"),
        ('<use href="other.svg#a"/>', "", "not read"),
        (PATH, '<!DOCTYPE svg [<!ENTITY a SYSTEM "other.txt">]>', "entity 'a'"),
        (PATH, '<!DOCTYPE svg [<!ENTITY a "x"><!ENTITY b "&a;&a;">]>', "entity 'b'"),
    ],
    ids=lambda value: value[:24],
)
def test_bad_drawing_names_its_cause(tmp_path, body, prologue, cause):
    with pytest.raises(InputError, match=cause):
        load_part(svg(tmp_path, body, prologue=prologue))


@pytest.mark.parametrize("kind", ["stl", "stl_ascii"])
def test_stl_is_cut_at_the_stated_height(tmp_path, write_stl, apart, kind):
    prisms = [(WEDGE / 2, 0, 20), (WEDGE, 20, 26), (WEDGE / 4, 20, 26)]
    path = write_stl(tmp_path / "bolt.STL", prisms, kind)
    with pytest.warns(UserWarning, match="changes with height"):
        assert apart(load_part(path), WEDGE / 2) < 1e-4
    for height in ("23mm", "26mm", "0.02"):
        assert apart(load_part(f"{path}@height={height}"), WEDGE) < 1e-4
    with pytest.raises(InputError, match="spans z = 0 to 26 mm"):
        load_part(path, height=23)


@pytest.mark.parametrize(
    ("axis", "turn"),
    [("x", [[0, 1, 0], [0, 0, 1], [1, 0, 0]]), ("y", [[1, 0, 0], [0, 0, -1], [0, 1, 0]])],
)
def test_stl_is_cut_across_the_stated_or_its_own_axis(tmp_path, write_stl, apart, axis, turn):
    path = write_stl(tmp_path / "part.stl", [(WEDGE, 0, 5)], turn=np.array(turn))
    assert apart(load_part(path, axis=axis), WEDGE) < 1e-4
    with pytest.warns(UserWarning, match=f"read as a plate.*@axis={axis}"):
        assert apart(load_part(path), WEDGE) < 1e-4


@pytest.mark.parametrize("suffix", ["csv", "dxf", "svg", "stl", "step"])
@pytest.mark.parametrize("content", [b"", b"solid of sorts\n", bytes(range(256))], ids=len)
def test_foreign_content_is_refused(tmp_path, suffix, content):
    (path := tmp_path / f"part.{suffix}").write_bytes(content)
    with pytest.raises(InputError, match=f"part.{suffix}"):
        load_part(path)
