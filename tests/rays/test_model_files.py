import codecs
import pkgutil
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rayfan_rays.layering import cut_into_layers
from rayfan_rays.model import ModelError
from rayfan_rays.models import ModelWarning, formats, load_model, model_from_arrays
from rayfan_rays.models.formats.registry import FORMATS

ROWS = [
    (0.0, 5.8, 3.2, 2.6),
    (24.5, 6.8, 3.9, 2.9),
    (24.5, 8.1, 4.5, 3.4),
    (2891.0, 13.7, 7.25, 5.5),
    (2891.0, 8.0, 0.0, 9.9),
    (6371.0, 11.25, 0.0, 13.0),
]
EXPECTED = model_from_arrays(*np.array(ROWS).T)


def table(form, rows=ROWS):
    return "".join(form.format(*row) + "\n" for row in rows)


PLAIN = table("{} {} {} {}")
ND = "# Höhe\n" + PLAIN.replace("24.5 8.1", "mantle\n24.5 8.1")
IN_METRES = [(round((6371 - z) * 1e3), *(round(x * 1e3) for x in rest)) for z, *rest in ROWS[::-1]]
VELEST = """A title with 1 number
 3        vel,depth,vdamp,phase (f5.2,5x,f7.2,2x,f7.3,3x,a1)
 5.00       -2.0    001.00   P-VELOCITY MODEL
 6.00        4.0    001.00
 8.00       30.0    001.00
 3
 3.00       -2.0    001.00   S-VELOCITY MODEL
 3.50       10.0    001.00
 4.50       30.0    001.00
"""
LAYERS = [(0, 5, 3), (4, 5, 3), (4, 6, 3), (10, 6, 3), (10, 6, 3.5), (30, 6, 3.5), (30, 8, 4.5)]


@pytest.fixture
def load(tmp_path):
    def load(name, content, **options):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_model(tmp_path / name, **options)

    return load


SAME_MODEL = {
    "plain.nd": ND,
    "mark.nd": codecs.BOM_UTF8 + PLAIN.encode(),
    "utf16.nd": ND.encode("utf-16"),
    "utf16be.nd": ND.encode("utf-16-be"),
    "utf32.nd": ND.encode("utf-32"),
    "codepage.nd": ND.encode("cp1252"),
    "windows.ND": ND.replace("\n", "\r\n") + "\x1a",
    "mac.nd": ND.replace("\n", "\r"),
    "tabs.nd": table("\t{}\t{}\u00a0{}\t{}\t\n"),
    "commas.nd": table("{}, {}, {},{}"),
    "decimal_commas.nd": PLAIN.replace(".", ","),
    "fortran.nd": table("{:.5E} {:.5E} {} {}").replace("E", "D"),
    "comments.nd": "!radius 6371\n/* 1 2 3\n4 5 6 */\n% 7 8\n" + table("{} {} {} {} -1 -1 // x"),
    "titled.nd": "My model of 2020\ndepth vp vs rho\n" + ND,
    "reordered.nd": "depth rho vp vs\n" + table("{0} {3} {1} {2}"),
    "titles.tvel": "1066 - P\nmantle\n" + PLAIN,
    "blank_titles.tvel": "\n\n" + PLAIN,
    "no_titles.tvel": PLAIN,
    "ours.csv": "depth_km,vp_km_s,vs_km_s,density_g_cm3\n" + table("{},{},{},{}") + ",,,\n",
    "excel.csv": "A title\nDepth [km];ρ (g/cm³);Vp;Vs\n"
    + table("{0};{3};{1};{2}").replace(".", ","),
    "pandas.csv": ',"z","vp","vs","rho",note\n' + table("7,{},{},{},{},a b", ROWS[::-1]),
    "radii.csv": "radius,vp,vs,density\n" + table("{},{},{},{}", IN_METRES),
    "units.csv": "radius,vp,vs,density\nm,m/s,m/s,kg/m3\n" + table("{},{},{},{}", IN_METRES),
    "savetxt.txt": "# depth (km) vp (km/s) vs (km/s) rho\n" + PLAIN,
    "deck.txt": "title\n0 -1 1\n6 0 2\n" + table("{0}. {3} {1} {2} 0 0 0 0 0", IN_METRES),
    "axisem.bm": "ANELASTIC F\nUNITS m\nCOLUMNS radius vpv vsv rho qka qmu\n"
    + table("{} {} {} {} 900 90", IN_METRES),
}


@pytest.mark.parametrize("name", SAME_MODEL)
def test_one_model_reads_the_same_in_every_form(load, name):
    assert load(name, SAME_MODEL[name]).digest == EXPECTED.digest


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.nd", ND.replace("8.1", "8.l"), "line 5: '8.l' is not a number"),
        ("a.nd", ND.replace("2891.0 13", "Z891.0 13"), "line 6: 'Z891.0' is not a number"),
        ("a.nd", ND.replace("13.7 7.25", "13.7"), "line 6: 3 numbers where the first row has 4"),
        ("a.nd", ND.replace("2891.0 13", "289.0 13"), "line 7: .*two nodes at one depth"),
        ("a.nd", ND + "moho\n", "line 9: 'moho' at 6371 km names the same boundary"),
        ("a.nd", "!radius 6378\n" + ND, "line 9: the model ends at 6371 km"),
        ("a.nd", "!radius 3390\n" + ND, "exceeds the stated radius"),
        ("a.nd", "# nothing\n", "is empty"),
        ("a.nd", "mantle\n", "has no nodes"),
        ("a.npz", b"PK\3\4\0\0\1\2", "is not text"),
        ("a.txt", PLAIN, "line 1: .* end the file's name in .nd"),
        ("a.csv", table("{},{},{},{}"), "line 1: no header .* add a first line"),
        ("a.csv", "depth,thickness,vp,vs\n0,9,5,3\n9,0,6,3\n", "line 1: .* uniform layer"),
        ("a.csv", "depth,vp\n0,5\n", "line 1: no column gives the vs"),
        ("a.csv", "depth,vp,vs,vpv\n0,5,3,5\n", "line 1: 'vp' and 'vpv' both"),
        ("a.csv", "depth,vp,vs\n0,5,3\n#N/A,6,3\n6371,8,4\n", "line 3: '#N/A' under 'depth'"),
        ("a.csv", "depth,vp,vs\n0,5,3\n6,371,8,4\n", "line 3: 4 values under 3 titles"),
        ("a.csv", 'depth,vp,vs\n0,5,3\n"6,371",8,4\n', "line 3: .*thousands"),
        ("a.csv", "depth,vp,vs\n0,5000,3000\n6371,8000,4000\n", "depth_km or depth_m"),
        ("a.txt", SAME_MODEL["deck.txt"].replace("6 0 2", "7 0 2"), "line 3: 7 rows are announced"),
        ("a.txt", "title\n0 1 0\n13 1 2 6371\n5 0 1221.5\n", "line 2: .*polynomials"),
        ("a.bm", SAME_MODEL["axisem.bm"].replace("UNITS m", "UNITS ft"), "line 2: unknown unit"),
        ("a.mod", VELEST, "line 5: the model ends at 30 km"),
        ("a.mod", VELEST.split(" 3\n")[0], "line 5: the file ends without S velocities"),
        ("a.mod", VELEST.replace(" 3\n", " 4\n"), "line 6: 4 layers are announced"),
        ("a.mod", VELEST.replace("10.0", "40.0"), "line 9: .*out of order"),
        ("a_P.crh", "title\n5.0 0.0\n", "NAME_P.crh and NAME_S.crh"),
    ],
    ids=lambda value: value[:40] if isinstance(value, str) and "\n" not in value else "",
)
def test_a_faulty_file_gets_its_line_and_the_remedy(load, name, content, message):
    with pytest.raises(ModelError, match=message):
        load(name, content)


def test_every_format_module_is_registered_once():
    modules = {module.name for module in pkgutil.iter_modules(formats.__path__)} - {"registry"}
    assert sorted(each.read.__module__.split(".")[-1] for each in FORMATS) == sorted(modules)


def test_a_folder_is_no_model(tmp_path):
    with pytest.raises(ModelError, match="cannot read"):
        load_model(tmp_path)


def test_no_damage_to_a_file_raises_anything_but_a_model_error(load):
    random, outcomes = np.random.default_rng(3), set()
    texts = {name: text for name, text in SAME_MODEL.items() if isinstance(text, str)}
    for name, text in [*texts.items(), ("a.mod", VELEST)] * 25:
        start = random.integers(len(text))
        patch = random.choice(
            ["", "\n", " ", "-", "x", ",", "0", "nan", " inf ", "#", '"', "1e999"]
        )
        damaged = text[:start] + patch + text[start + random.choice([0, 1, 4, 30, 999]) :]
        try:
            with warnings.catch_warnings(action="ignore", category=ModelWarning):
                check_invariants(load(name, damaged, radius_km=6371))
            outcomes.add("read")
        except ModelError:
            outcomes.add("refused")
    assert outcomes == {"read", "refused"}


def test_labels(load):
    text = ND.replace("2891.0 8.0", "Outer Core\n2891.0 8.0").replace("mantle", "Conrad")
    model = load("a.nd", "mantle\n" + text + "inner-core\n")
    assert (model.moho_km, model.core_km, model.inner_core_km) == (0, 2891, None)
    assert model.named_depths_km == {"conrad": 24.5}


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("velest.mod", VELEST),
        ("iloc.dat", "# layers\n4\n0 5 3 x\n4 6 3 x\n10 6 3.5 x\n30 8 4.5 MOHO\n"),
        ("tops.csv", "top_km,vp,vs\n0,5,3\n4,6,3\n10,6,3.5\n30,8,4.5\n"),
        ("thickness.csv", "thickness_m,vp,vs\n4000,5,3\n6000,6,3\n20000,6,3.5\n0,8,4.5\n"),
        ("crust_P.crh", "P model 1\n5.0 0.0\n6.0 4.0\n8.0 30.0\n"),
    ],
)
def test_stacks_of_uniform_layers(load, tmp_path, name, content):
    (tmp_path / "crust_S.crh").write_text("S model\n3.0 0.0\n3.5 10.0\n4.5 30.0\n")
    model = load(name, content, continue_with="ak135")
    found = np.column_stack([model.depth_km, model.vp_km_s, model.vs_km_s])
    assert_array_equal(found[:8], [*LAYERS, (77.5, 8.045, 4.49)])
    assert model.moho_km == 30


def test_two_layers_of_one_material_have_no_interface_between_them(load):
    model = load("a.csv", "top,vp,vs\n0,6,3.5\n15,6,3.5\n30,8,4.5\n", radius_km=6371)
    assert model.interfaces_km == (30,)


def test_a_crustal_half_space_reaches_the_moho_of_the_model_under_it(load):
    model = load("a.csv", "top,vp,vs\n0,5,3\n10,6.2,3.6\n", continue_with="ak135")
    assert_array_equal(model.depth_km[:5], [0, 10, 10, 35, 35])
    assert_array_equal(model.vp_km_s[:5], [5, 5, 6.2, 6.2, 8.04])


def test_anisotropy_and_bulk_q_give_prems_own_isotropic_values(load):
    """The top of the mantle in Dziewonski & Anderson (1981), anisotropic and as its equivalent."""
    row = "3380.76 8022.06 4396.02 57823 600 8190.32 4611.80 0.90039\n"
    with pytest.warns(ModelWarning, match="isotropic"):
        model = load("deck.txt", f"title\n1 1 1\n2 0 0\n0 {row}6371000 {row}")
    assert_allclose([model.vp_km_s[0], model.vs_km_s[0]], [8.11061, 4.49094], rtol=2e-3)
    assert_allclose([model.qp[0], model.qs[0]], [1446, 600], rtol=5e-3)
    assert "isotropic" in model.notes[0]


def check_invariants(model):
    thickness_km, fluid = np.diff(model.depth_km), model.vs_km_s == 0
    assert model.depth_km[0] == 0
    assert (thickness_km >= 0).all()
    assert (thickness_km[[0, -1]] > 0).all()
    assert (thickness_km[1:] + thickness_km[:-1] > 0).all()
    assert (model.vp_km_s > model.vs_km_s).all()
    assert_array_equal(fluid[1:][thickness_km > 0], fluid[:-1][thickness_km > 0])
    assert set(model.interfaces_km) <= set(model.depth_km)


CRUSTS = {"mycrust.nd", "graczer.localmodel.dat", "velest_italy.mod"}
CRUSTS |= {"vel_model_P.crh", "vel_model_S.crh"}
PUBLIC_BOUNDARIES = {
    "NDNoLabels.nd": (36, 2890, 5154.9),
    "allCore.nd": (0, 0, 5154.9),
    "allInnerCore.nd": (0, 0, 0),
    "noInnerCore.nd": (35, 2889, None),
    "noOuterCore.nd": (35, 2889, 2889),
    "constant.tvel": (None, None, None),
    "EuropaLike.nd": (105, 900, None),
    "MarsLiquidLowerMantle.nd": (46.341, 1679.894, 3389),
    "Moon_Weber2011.bm": (39, 1406, 1496),
    "DWThot.bm": (90, 1634.5, None),
    "prem_ocean.txt": (24.4, 2891, 5149.5),
    "AK135F_AVG.csv": (18, 2891.5, 5153.5),
    "mycrust.nd": (39, 2891.5, 5153.5),
    "graczer.localmodel.dat": (26, 2891.5, 5153.5),
    "velest_italy.mod": (31, 2891.5, 5153.5),
}


@pytest.mark.filterwarnings("ignore:.*isotropic")
def test_every_public_model_works_or_says_what_it_lacks(shared, load):
    found = {}
    for path in sorted((shared / "data/models").glob("*/*")):
        if path.name in CRUSTS:
            with pytest.raises(ModelError, match=r"line \d+: .*continue_with"):
                load_model(path)
            model = load_model(path, continue_with="ak135")
        elif path.name == "PREM500.csv":
            header = "radius_m,vp_m_s,vs_m_s,density_kg_m3"
            with pytest.raises(ModelError, match=f"line 1: .*{header}"):
                load_model(path)
            model = load(path.name, f"{header}\n{path.read_text()}")
        else:
            model = load_model(path)
        check_invariants(model)
        assert np.isfinite(cut_into_layers(model)["bottom_eta_s"]).all()
        found[path.name] = model.moho_km, model.core_km, model.inner_core_km
    assert {name: found[name] for name in PUBLIC_BOUNDARIES} == PUBLIC_BOUNDARIES


@pytest.mark.filterwarnings("ignore:.*isotropic")
@pytest.mark.parametrize(
    "file", ["mineos/prem_noocean.txt", "axisem/test04_anelastic_anisotropic.bm"]
)
def test_public_decks_of_prem_match_the_built_in_one(shared, file):
    model, prem = load_model(shared / "data/models" / file), load_model("prem")
    depth_km = [10, 50, 150, 300, 500, 1000, 2800, 4000]
    for column, tolerance in (("vp_km_s", 3e-3), ("vs_km_s", 3e-3), ("qp", 1e-2)):
        ours, theirs = (np.interp(depth_km, m.depth_km, getattr(m, column)) for m in (model, prem))
        assert_allclose(ours, theirs, rtol=tolerance)
