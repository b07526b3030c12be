import math
import random
from dataclasses import replace

import pytest

import rayfan
from rayfan_rays.models import load_model
from rayfan_rays.phases import DEFAULT_PHASES, GROUPS, PhaseError, parse_entry
from rayfan_rays.ray_codes import P_WAVE, S_WAVE, Leg, Motion

IASP91, PREM = load_model("iasp91"), load_model("prem")


def geometry(entry, model=IASP91, **options):
    return {replace(ray_code, name="") for ray_code in parse_entry(entry, model, **options)}


def sketch(name, model=IASP91, **options):
    """Each leg as its wave, its motion and where it ends."""
    arrows = dict(zip(Motion, "v^u=_", strict=True))
    return " ".join(
        "PS"[leg.wave] + arrows[leg.motion] + ("" if leg.end_km is None else f"{leg.end_km:g}")
        for leg in parse_entry(name, model, **options)[0].legs
    )


@pytest.mark.parametrize(
    ("name", "legs"),
    [
        ("p", "P^"),
        ("Ped", "Pv"),
        ("sP", "S^0 Pu"),
        ("ScP", "Sv2889 P^"),
        ("PKiKP", "Pv5153.9 P^"),
        ("SKKP", "Sv2889 Pu2889 Pu2889 P^"),
        ("PKJKP", "Pv5153.9 Su5153.9 P^"),
        ("pSdiff", "P^0 Sv2889 S=2889 S^"),
        ("SedPdiffKS", "Sv2889 P=2889 Pu2889 S^"),
        ("SKPdiffS", "Sv2889 Pu2889 P=2889 S^"),
        ("Pn", "Pv35 P_35 P^"),
        ("P410s", "Pu410 S^"),
        ("P410S", "Pv410 Su"),
        ("p410S", "P^410 S^"),
        ("P^660P", "Pu660 Pu"),
        ("Pv660s", "Pv660 S^"),
        ("PmP", "Pv35 Pu"),
        ("kS", "P^2889 S^"),
    ],
)
def test_legs_of_a_name(name, legs):
    assert sketch(name) == legs


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("PKPdf", "PKIKP"),
        ("P'P'df", "PKIKPPKIKP"),
        ("S'S'ac", "SKSSKS"),
        ("PKKPdf", "PKIKKIKP"),
        ("PKIkp", "PKIKP"),
        ("Pdif", "Pdiff"),
        ("PKPdif", "PKdiffP"),
        ("Pv2889p", "PcP"),
        ("ScS2", "ScSScS"),
        ("P4KP", "PKKKKP"),
        ("P660-P", "P^660P"),
        ("P660+S", "Pv660s"),
        ("P35n", "Pn"),
    ],
)
def test_two_spellings_of_one_ray_share_a_geometry(one, other):
    assert geometry(one) == geometry(other) != set()


@pytest.mark.parametrize(
    ("name", "pointed"),
    [
        ("ScScS", "ScS[c]S"),
        ("PKX", "PK[X]"),
        ("Pp", "P[p]"),
        ("pcP", "p[c]P"),
        ("pKP", "p[K]P"),
        ("PcK", "Pc[K]"),
        ("Pc", "P[c]"),
        ("cP", "[c]P"),
        ("PiP", "P[i]P"),
        ("PIP", "P[I]P"),
        ("PKcKP", "PK[c]KP"),
        ("P^P", "P[^]P"),
        ("PedP", "Ped[P]"),
        ("pdiff", "p[d]iff"),
        ("PnKP", "Pn[K]P"),
        ("PcPdiff", "Pc[P]diff"),
        ("Pv410p^660P", "Pv410p[^]660P"),
        ("SKSab", "SKS[a]b"),
        ("PKPac", "PKP[a]c"),
        ("PKiKPdf", "PKiKP[d]f"),
        ("P S", "P[ ]S"),
        ("0kmps", "[0]kmps"),
    ],
)
@pytest.mark.parametrize("naming", ["taup", "iaspei"])
def test_an_impossible_name_points_at_the_letter(name, pointed, naming):
    with pytest.raises(PhaseError) as error:
        parse_entry(f"P,{name}", IASP91, naming=naming)
    assert pointed in str(error.value)


def test_a_depth_snaps_only_to_a_near_interface():
    assert sketch("P^660P", PREM) == "Pu670 Pu"
    assert sketch("P410s", PREM) == "Pu400 S^"
    with pytest.raises(PhaseError, match=r"no interface near 1000 km.* 410, 660, .*2889"):
        parse_entry("S^1000S", IASP91)


@pytest.mark.parametrize("entry", ["", " , ", "P" * 25, "P" * 10**6, "P," * 10**6, "ttAll"])
def test_empty_and_oversized_entries_get_a_short_error(entry):
    with pytest.raises(PhaseError) as error:
        parse_entry(entry, IASP91)
    assert len(str(error.value)) < 200


def test_a_bad_naming_is_named():
    with pytest.raises(ValueError, match="naming"):
        parse_entry("P", IASP91, naming="isc")


@pytest.mark.parametrize("option", [{"diffraction_deg": -1}, {"head_wave_deg": math.nan}])
def test_a_bad_glide_limit_is_named(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        rayfan.open(IASP91, **option)


def test_each_kind_of_glide_gets_its_own_limit():
    found = parse_entry("Pdiff,Pn,PcP", IASP91, diffraction_deg=7, head_wave_deg=3)
    assert [ray_code.glide_deg for ray_code in found] == [7, 3, 0]


def test_a_model_that_lacks_a_boundary_has_no_such_phase():
    bare = replace(IASP91, moho_km=None, core_km=None, inner_core_km=None)
    for naming in ("taup", "iaspei"):
        assert parse_entry("PKP,PcP,Pdiff,PKIKP,PKPdf,Pn,Pg,Pb,PvmP", bare, naming=naming) == ()
    with pytest.raises(PhaseError):
        parse_entry("ScScS", bare)


def test_entries_have_no_duplicates_and_keep_each_name():
    assert parse_entry("P, P,ttp", IASP91) == parse_entry("P,ttp", IASP91)
    assert [ray_code.name for ray_code in parse_entry("PKP,PKPab", IASP91)] == ["PKP", "PKPab"]


def test_p_is_one_turning_leg_and_a_direct_ray_from_above_sea_level():
    turning, direct = parse_entry("P", IASP91)
    assert turning.legs == (Leg(P_WAVE, Motion.TURN, None, None, (-math.inf, 2889.0)),)
    assert direct.legs == (Leg(P_WAVE, Motion.DOWN, None, None),)
    assert direct.source_depths_km == (-math.inf, 0)


def test_groups_hold_what_obspy_lists():
    utils = pytest.importorskip("obspy.taup.utils")
    for group, members in GROUPS.items():
        assert sorted(members) == sorted(set(utils.get_phase_names(group)))


@pytest.mark.parametrize(
    ("old", "new"),
    [("P*", "Pb"), ("SN", "Sn"), ("PCP", "PcP"), ("PKP2", "PKPab"), ("PDIFF", "Pdif")],
)
def test_old_spellings_are_iaspei_names(old, new):
    assert parse_entry(old, IASP91, naming="iaspei") == parse_entry(new, IASP91, naming="iaspei")
    with pytest.raises(PhaseError):
        parse_entry(old, IASP91)


def test_the_naming_leaves_other_names_alone():
    entry = "ttall,first_P,p,PcP,Pdiff,PKIKP,PKiKP,PKPbc,Pb,P410s,P^660P,PvmP,4kmps"
    assert parse_entry(entry, IASP91) == parse_entry(entry, IASP91, naming="iaspei")
    assert geometry("PmP", naming="iaspei") == geometry("PvmP")


def test_under_an_ocean_only_p_bounces_at_the_sea_surface(shared):
    model = load_model(shared / "data/models/pyrocko/prem.f.nd")
    assert [sketch(name, model) for name in ("pP", "sP", "PS")] == ["P^0 Pu", "S^3 Pu", "Pu3 Su"]


def test_ordinary_queries_meet_few_of_the_first_arrivals_ray_codes():
    def ordinary(entry):
        return {
            ray_code.name
            for ray_code in parse_entry(entry, IASP91)
            if ray_code.source_depths_km[0] < 800
            and ray_code.receiver_depths_km[0] <= 0 < ray_code.receiver_depths_km[1]
        }

    assert ordinary("first_P") == {"p", "P", "Pdiff", "PKP", "PKIKP"}
    assert ordinary("first_S") == {"s", "S", "SKS", "SKIKS"}
    assert geometry("p,P,PKP,PKIKP") <= geometry("first_P")


@pytest.mark.parametrize("group", ["first_P", "first_S"])
def test_a_first_arrivals_name_can_be_asked_for(group):
    for ray_code in parse_entry(group, PREM):
        assert ray_code.legs in [named.legs for named in parse_entry(ray_code.name, PREM)], (
            ray_code.name
        )


def test_default_phases_hold_the_bulletins_names(shared):
    lines = (shared / "data/bulletins/isc_picks.csv").read_text().splitlines()[1:]
    assert {line.split(",")[8] for line in lines} <= set(DEFAULT_PHASES)


def test_random_names_give_connected_ray_codes_or_a_phase_error():
    letters = [*"PPPSSSpsKKkIJyjcim^v'+-ngb", "diff", "ed", "410", "660", "20", "0", "ab", "df"]
    generator, parsed = random.Random(3), 0
    for _ in range(20_000):
        name = "".join(generator.choices(letters, k=generator.randint(1, 6)))
        try:
            ray_codes = parse_entry(name, IASP91, naming=generator.choice(["taup", "iaspei"]))
        except PhaseError:
            continue
        parsed += 1
        for ray_code in ray_codes:
            ends_km = [leg.end_km for leg in ray_code.legs]
            assert [None, *ends_km] == [*(leg.start_km for leg in ray_code.legs), None], name
            assert None not in ends_km[:-1], name
            assert {leg.wave for leg in ray_code.legs} <= {P_WAVE, S_WAVE}
    assert parsed > 1000
