"""Train the network that takes a second look at strong marks. It learns from the shipped first network's mistakes."""

from __future__ import annotations

import argparse
import time
from pathlib import Path

import cv2
import numpy as np
import torch
from torch.nn import functional

from reelmend_stages.masks.marks.second_look import views
from training.cases import make_cases
from training.export import export_second_look
from training.model import SecondLook
from training.optimiser import make_optimisers, take_step
from training.shots.damage import load_stock
from training.shots.material import load_material

_SHOTS = 250  # to a file of cases
_BATCH = 64
_WARM_UP = 60  # steps
_USUAL_ENERGY = 30_000
_PAIRS = {
    "close": (views.ALIGNED, views.ALIGNED + 2, views.TWIN, views.AROUND),
    "wide": (views.ALIGNED, views.ALIGNED + 2, views.MISMATCH, views.MISMATCH + 2),
}
"""Channels of an earlier exposure. Each is followed by that of the later one."""


def gather(material_folder: Path, build: Path, files: int, seed: int) -> list[np.ndarray]:
    """Make the files of cases that are not there yet."""
    material, stock = load_material(material_folder / "clean", build), load_stock(material_folder, build)
    (build / "cases").mkdir(exist_ok=True)
    paths = [build / "cases" / f"{number:03}.npy" for number in range(files)]
    for number, path in enumerate(paths):
        if not path.exists():
            rng = np.random.default_rng([seed, number])
            cases = [part for _ in range(_SHOTS) for part in make_cases(rng, material, stock)]
            np.save(build / "cases.npy", np.concatenate(cases))
            (build / "cases.npy").replace(path)
    return [np.load(path, mmap_mode="r") for path in paths]


def train(files: list[np.ndarray], steps: int, seed: int) -> SecondLook:
    torch.manual_seed(seed)
    network, rng = SecondLook().to(memory_format=torch.channels_last), np.random.default_rng(seed)
    optimisers, usual, started = make_optimisers(network), 0.0, time.monotonic()
    places = np.array([(number, index) for number, cases in enumerate(files) for index in range(len(cases))])
    chances = np.concatenate([_worth(cases) for cases in files]).cumsum()
    for step in range(steps):
        drawn = places[np.searchsorted(chances, chances[-1] * rng.random(_BATCH))]
        cases = np.concatenate([files[number][index : index + 1] for number, index in drawn])
        with torch.autocast("cpu", enabled=torch.ops.mkldnn._is_mkldnn_bf16_supported()):
            odds = network(*_mirrored(rng, cases)).float()
        loss = functional.binary_cross_entropy_with_logits(odds, torch.from_numpy(cases["share"] > 0.5).float())
        network.zero_grad()
        loss.backward()
        take_step(optimisers, min((step + 1) / _WARM_UP, 1 - step / steps))
        usual += max(1 / (step + 1), 0.005) * (loss.item() - usual)
        if (step + 1) % 1000 == 0:
            print(f"step {step + 1}, {time.monotonic() - started:.0f} s: loss {usual:.3f}", flush=True)
    return network


def _worth(cases: np.ndarray) -> np.ndarray:
    """A mistake costs more on a strong mark, and nothing on one that is half picture."""
    sureness = np.abs(2 * cases["share"].clip(0, 1) - 1).astype(np.float64)
    return sureness * (cases["energy"] / _USUAL_ENERGY).clip(max=20) ** 0.3


def _mirrored(rng: np.random.Generator, cases: np.ndarray) -> list[torch.Tensor]:
    """In space and in time."""
    axes, backwards, batch = [axis for axis in (2, 3) if rng.random() < 0.5], rng.random() < 0.5, []
    for name, firsts in _PAIRS.items():
        order = np.arange(cases[name].shape[1])
        for first in firsts if backwards else ():
            order[first : first + 2] = first + 1, first
        batch.append(torch.from_numpy(cases[name][:, order]).flip(axes).contiguous(memory_format=torch.channels_last))
    return [*batch, torch.from_numpy(cases["facts"].copy())]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("material", type=Path, help="holds clean/, film/ and stamps/; see README.md")
    parser.add_argument("build", type=Path, help="gets decoded clips, cases and second_look.onnx")
    parser.add_argument("--files", type=int, default=74, help=f"of cases, each from {_SHOTS} shots")
    parser.add_argument("--steps", type=int, default=42000)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    cv2.setNumThreads(1)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    options.build.mkdir(parents=True, exist_ok=True)
    files = gather(options.material, options.build, options.files, options.seed)
    export_second_look(train(files, options.steps, options.seed), options.build / "second_look.onnx")


if __name__ == "__main__":
    main()
