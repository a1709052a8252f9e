"""Tables in MAT, NetCDF, JSON and NumPy files, and in our own."""

import json

import h5py
import numpy as np
import pytest
from audit.samples import OPTIMA, OTHERS, WITH_M, M, check, listed, rows
from scipy.io import savemat

from opptable.table.read import read_table

RECORDS = [{"m": m, "alpha": row} for m, row in zip(M, OPTIMA.tolist(), strict=True)]


def cells(values):
    found = np.empty(len(values), object)
    found[:] = list(values)
    return found


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ({"m": M, "alpha": OPTIMA}, {"format": "4"}),
        ({"opp": {"x": M, "a": OPTIMA.T.astype(np.float32)}, "by": "x"}, {"do_compression": True}),
        ({"opp": np.array(list(zip(M, OPTIMA, strict=True)), [("m", object), ("alpha", object)])}, {}),
        ({"m": M, "alpha": cells(OPTIMA)}, {}),
        ({"m": M, "alpha": np.stack([OPTIMA, OPTIMA], axis=2)}, {}),
    ],
)
def test_mat(look, tmp_path, content, options):
    savemat(tmp_path / "t.mat", content, **options)
    check(look("t.mat"), rel=1e-5)


def test_the_pages_of_a_cube_are_offered(look, refusal, tmp_path):
    savemat(tmp_path / "t.mat", {"m": M, "alpha": np.stack([OTHERS, OPTIMA], axis=2)})
    assert "one of: alpha[:,:,0], alpha[:,:,1]." in refusal("t.mat")
    check(look("t.mat", array="alpha[:,:,1]"))


@pytest.mark.parametrize("as_structs", [False, True])
def test_mat_7_3(look, tmp_path, as_structs):
    def matrix(group, name, values):
        dataset = group.create_dataset(name, data=np.atleast_2d(values).T)
        dataset.attrs["MATLAB_class"] = np.bytes_("double")
        return dataset.ref

    with h5py.File(tmp_path / "t.mat", "w", userblock_size=512) as file:
        group, parts = file.create_group("opp"), file.create_group("#refs#")
        group.attrs["MATLAB_class"] = np.bytes_("struct")
        for name, values in (("m", M), ("alpha", OPTIMA)):
            if as_structs:
                group[name] = np.array([[matrix(parts, f"{name}{i}", x)] for i, x in enumerate(values)], h5py.ref_dtype)
            else:
                matrix(group, name, values)
    with (tmp_path / "t.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    audit = look("t.mat")
    check(audit)
    assert audit.choice.m.words == "opp.m"


def test_netcdf_4_with_positions_and_no_link_followed(look, refusal, tmp_path):
    with h5py.File(tmp_path / "t.nc", "w") as file:
        file["modulation_index"] = M
        file["switching_angles"] = np.vstack([np.radians(OPTIMA.T), np.full(5, -999)])
        file["switching_angles"].attrs["_FillValue"] = [-999.0]
        file["switch_positions"] = np.tile([[1.0], [0], [1], [1]], 5)
    check(look("t.nc"))
    with h5py.File(tmp_path / "link.nc", "w") as file:
        file["angles"] = h5py.ExternalLink(str(tmp_path / "t.nc"), "switching_angles")
    assert "no array" in refusal("link.nc")


def octave(name, kind, *lines):
    return "\n".join([f"# name: {name}", f"# type: {kind}", *lines, "", ""])


def octave_matrix(name, values):
    shape = [f"# rows: {len(values)}", f"# columns: {len(values[0])}"]
    return octave(name, "matrix", *shape, rows(values, row=" {}", between="\n", comma=" "))


OCTAVE_M = octave("m", "double_range", "# base, limit, increment", "0.8 1 0.05")
OCTAVE_CELL = octave("a", "cell", "# rows: 5", "# columns: 1") + "".join(
    octave_matrix("<cell-element>", [row]) for row in OPTIMA
)


@pytest.mark.parametrize(
    "text",
    [
        octave("by", "string", "# elements: 1", "# length: 2", "me") + OCTAVE_M + octave_matrix("a", OPTIMA),
        OCTAVE_M + octave("a", "float matrix", "# ndims: 3", " 5 3 1", listed(OPTIMA.T).replace(", ", "\n")),
        octave("s", "scalar struct", "# ndims: 2", " 1 1", "# length: 2") + OCTAVE_M + OCTAVE_CELL,
    ],
)
def test_octave(look, text):
    audit = look("t.mat", "# Created by Octave 9.2.0\n" + text)
    check(audit)
    assert audit.choice.match


@pytest.mark.parametrize(
    "text",
    [
        json.dumps(RECORDS, indent=1),
        "\n".join(map(json.dumps, RECORDS)),
        json.dumps({"version": 2, "table": {"m": M, "angles": OPTIMA.tolist()}}),
        json.dumps({str(each["m"]): each["alpha"] for each in RECORDS}),
        json.dumps([["m", "a1", "a2", "a3"], *WITH_M.astype(str).tolist()]),
        json.dumps([dict(zip(["m", "a1", "a2", "a3"], row, strict=True)) | {"ok": "yes"} for row in WITH_M.tolist()]),
    ],
)
def test_json(look, text):
    audit = look("t.json", text)
    check(audit)
    assert audit.choice.match


def test_numpy_files(look, refusal, tmp_path):
    np.save(tmp_path / "t.npy", np.asfortranarray(WITH_M))
    np.savez_compressed(tmp_path / "t.npz", m=M, angles=OPTIMA)
    np.save(tmp_path / "pickled.npy", cells(OPTIMA))
    check(look("t.npy"))
    check(look("t.npz"))
    assert "not an array of real numbers" in refusal("pickled.npy")


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("t.xlsx", "PK\x03\x04 cut short", "damaged"),
        ("t.xls", b"\xd0\xcf\x11\xe0", "Save it as .xlsx"),
        ("t.mat", "MATLAB 7.3 MAT-file", "damaged"),
        ("t.nc", "CDF\x01 cut short", "damaged"),
        ("t.json", "[[1, 2],\n[3", "t.json:2: it is not JSON"),
        ("t.json", json.dumps(RECORDS).replace("42.7322", '"42.732l"'), "in row 2 of alpha, column 2 holds '42.732l'"),
        ("t.mat", octave_matrix("a", OPTIMA).replace("42.7322", ""), "do not fit its header"),
    ],
)
def test_unusable_files(refusal, name, content, message):
    assert message in refusal(name, content)


@pytest.mark.parametrize("name", ["paper", "pulses", "two-level", "five-level", "half-wave", "half-two"])
def test_our_own_files(cli, look, made, copy_of, tmp_path, name):
    table = read_table(made(name))
    d, files = table.sweep.d[-1], {"csv": {}, "netcdf": {}, "mat": {"array": f"d{table.sweep.d[-1]}.angles"}}
    for (kind, options), file in zip(files.items(), (f"opp_d{d}.csv", f"opp_d{d}.nc", "opp.mat"), strict=True):
        cli("export", made(name), "--format", kind, "-o", tmp_path, "--angles", "deg", "--m-scale", "space-vector")
        audit = look(file, **options)
        assert [grade.cost for grade in audit.grades] == pytest.approx(table.blocks[d].cost, nan_ok=True), kind
        assert not audit.inferred and not any(grade.faults for grade in audit.grades), kind
        own, found = table.sweep.problem(d), audit.sweep.problem(d)
        assert (found.limits, found.unipolar, found.three_phase) == (own.limits, own.unipolar, own.three_phase)
        assert found.min_pulse == pytest.approx(own.min_pulse, rel=1e-4)
    costs = np.concatenate([block.cost for block in table.blocks.values()])
    assert [grade.cost for grade in look(copy_of(name).name).grades] == pytest.approx(costs, nan_ok=True)
