"""Where the two networks come from, and how they are checked."""

import os
import shutil
import subprocess
import sys

import numpy as np
import onnx
import pytest
import yaml

from kws_index import Index
from kws_index.ingest.recognition.networks.network_files import network_files
from kws_index.ingest.recognition.networks.pretrained import USUAL_NETWORK, networks
from tests.support import ROOT, printed, write_pages

DETECTOR = "PaddlePaddle/PP-OCRv6_small_det_onnx", "28fe5895c24fd108c19eb3e8479f4ab385fbfc62"
RECOGNISER = "PaddlePaddle/PP-OCRv6_small_rec_onnx", "b8f84f0b80c529de40b4fbb3544b84fa7233a513"
OLD_MODEL = ROOT / "tests/fixtures/v2/scans.model"


def exported_otherwise(path, change=lambda array: array):
    """With other names for all its tensors, its weights as Constant nodes, and no labels."""
    model, names = onnx.load(path), {}
    graph = model.graph

    def renamed(name):
        return name and names.setdefault(name, f"t{len(names)}")

    constants = [
        onnx.helper.make_node(
            "Constant",
            [],
            [tensor.name],
            value=onnx.numpy_helper.from_array(change(onnx.numpy_helper.to_array(tensor))),
        )
        for tensor in graph.initializer
    ]
    nodes = onnx.GraphProto(node=[*constants, *graph.node]).node
    for node in nodes:
        node.input[:], node.output[:] = map(renamed, list(node.input)), map(renamed, list(node.output))
    for value in (*graph.input, *graph.output):
        value.name = renamed(value.name)
    del graph.node[:], graph.initializer[:], graph.value_info[:], model.metadata_props[:]
    graph.node.extend(nodes)
    return model.SerializeToString()


@pytest.fixture(scope="module")
def makers_files():
    """In the form that the makers publish, made from RapidOCR's copies."""
    copies = network_files()
    labels = {"PostProcess": {"name": "CTCLabelDecode", "character_dict": copies.characters()}}
    return {
        (*DETECTOR, "inference.onnx"): exported_otherwise(copies.detector),
        (*RECOGNISER, "inference.onnx"): exported_otherwise(copies.recogniser),
        (*RECOGNISER, "inference.yml"): yaml.safe_dump(labels, allow_unicode=True).encode(),
    }


@pytest.fixture
def folder(tmp_path, makers_files):
    for (repository, _, name), data in makers_files.items():
        (own := tmp_path / "networks" / repository.partition("/")[2]).mkdir(parents=True, exist_ok=True)
        (own / name).write_bytes(data)
    return tmp_path / "networks"


@pytest.fixture(autouse=True)
def _a_scan(photos):
    printed(["a walled garden"]).save(photos / "a.png")


def test_the_makers_files_are_fetched_once_and_serve_an_old_model(hub, makers_files):
    hub.files = makers_files
    run = hub.kws("index", "photos", "--model", OLD_MODEL)
    assert run.returncode == 0, run.stderr
    assert Index().lines("photos", "a")[0].text == "a walled garden"
    assert sorted(hub.downloads) == ["inference.onnx", "inference.onnx", "inference.yml"]
    hub.files = {}
    assert "a walled garden" in hub.kws("inspect", "photos").stdout


def test_with_no_hub_the_error_gives_the_addresses_and_a_folder_that_then_serves(hub, makers_files, tmp_path):
    run = hub.kws("index", "photos")
    assert (run.returncode, "Traceback" in run.stderr) == (2, False)
    for (repository, commit, name), data in makers_files.items():
        path = tmp_path / "kws-networks" / repository.partition("/")[2] / name
        assert f"{hub.url}/{repository}/resolve/{commit}/{name}\n    as {path}" in run.stderr
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(data)
    assert hub.kws("index", "photos", KWS_NETWORKS="kws-networks").returncode == 0


def test_the_copies_of_rapidocr_stay_valid(hub, tmp_path):
    assert networks().identity == USUAL_NETWORK
    (tmp_path / "copies").mkdir()
    shutil.copy(network_files().detector, "copies")
    assert "rec_small.onnx: there is no such file" in hub.kws("index", "photos", KWS_NETWORKS="copies").stderr
    shutil.copy(network_files().recogniser, "copies")
    assert hub.kws("index", "photos", KWS_NETWORKS="copies").returncode == 0
    assert hub.kws("inspect", "photos", PYTHONPATH="").returncode == 0
    assert hub.downloads == []


@pytest.mark.parametrize(
    ("file", "change", "said"),
    [
        ("det_onnx/inference.onnx", lambda data: data[:1000], "det_onnx/inference.onnx: this is not the model"),
        ("rec_onnx/inference.onnx", lambda data: network_files().detector.read_bytes(), "no Softmax"),
        ("rec_onnx/inference.yml", lambda data: data.replace(b"  - a\n", b""), "other sizes"),
        ("rec_onnx/inference.yml", lambda data: data.replace(b"  - a\n", b"  - b\n"), "it reads 'Quby"),
        ("rec_onnx/inference.yml", lambda data: b"<html>", "inference.yml has no list of labels"),
    ],
)
def test_a_network_that_fails_on_the_bundled_line_is_refused(hub, folder, file, change, said):
    path = folder / f"PP-OCRv6_small_{file}"
    path.write_bytes(change(path.read_bytes()))
    run = hub.kws("index", "photos", KWS_NETWORKS=folder)
    assert (run.returncode, said in run.stderr) == (2, True), run.stderr


def test_other_weights_read_but_serve_no_head_that_was_taught_on_the_usual_ones(hub, folder):
    def change(array):
        return array * np.float32(1.1) if array.shape == (384, 768, 1, 1) else array

    path = folder / "PP-OCRv6_small_rec_onnx/inference.onnx"
    path.write_bytes(exported_otherwise(network_files().recogniser, change))
    assert "another network" in hub.kws("index", "photos", "--model", OLD_MODEL, KWS_NETWORKS=folder).stderr
    assert hub.kws("index", "photos", KWS_NETWORKS=folder).returncode == 0


def test_telemetry_is_off_before_onnxruntime_is_imported():
    script = """
import os, sys
seen = []
def note(event, arguments):
    if event == "import" and arguments[0] == "onnxruntime":
        seen.append(os.environ.get("ORT_DISABLE_TELEMETRY"))
sys.addaudithook(note)
from kws_index import Index
Index().add("photos")
print(seen[0], "torch" in sys.modules)"""
    environment = {name: value for name, value in os.environ.items() if name != "ORT_DISABLE_TELEMETRY"}
    assert subprocess.check_output([sys.executable, "-c", script], env=environment, text=True) == "1 False\n"


def test_a_stray_image_does_not_stop_other_pages_from_being_inspected(hub, photos):
    write_pages(photos, {"letter": ["the old orchard"]})
    run = hub.kws("inspect", photos)
    assert (run.returncode, "the old orchard" in run.stdout, "Scans that were not read" in run.stderr) == (
        0,
        True,
        True,
    )
