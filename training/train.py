"""Train the network that finds dirt and scratches. Run it again with the same arguments to resume."""

from __future__ import annotations

import argparse
import time
from pathlib import Path

import cv2
import numpy as np
import torch

from training import loss
from training.export import export
from training.model import Network
from training.optimiser import make_optimisers, take_step
from training.replay import Replay
from training.samples import make_samples
from training.shots.damage import load_stock
from training.shots.material import load_material

_BATCH = 8
_STEPS_A_SHOT = 3
_FIRST_SAMPLES = 300
_WARM_UP = 60  # steps
_SETTLED = 0.8  # of the steps; the checkpoints from then on are averaged
_LAST_PACE = 0.2  # of the first rate
_CALIBRATING = 100  # batches
_CHECKPOINT = 200  # steps


def train(material_folder: Path, build: Path, steps: int, seed: int) -> Network:
    material, stock = load_material(material_folder / "clean", build), load_stock(material_folder, build)
    torch.manual_seed(seed)
    network, replay = Network().to(memory_format=torch.channels_last), Replay(build)
    optimisers = make_optimisers(network)
    checkpoint, first, usual = build / "checkpoint.pt", 0, np.ones(len(loss.Losses._fields))
    if checkpoint.exists():
        first, usual_losses, states = torch.load(checkpoint)
        usual = np.array(usual_losses)
        for part, state in zip((network, *optimisers), states, strict=True):
            part.load_state_dict(state)
    started = time.monotonic()
    for step in range(first, steps):
        rng = np.random.default_rng([seed, step])
        for _ in range(max((_FIRST_SAMPLES - len(replay)) // 5, step % _STEPS_A_SHOT == 0)):
            for sample in make_samples(rng, material, stock):
                replay.add(rng, sample)
        pace = min((step + 1) / _WARM_UP, 1 - (1 - _LAST_PACE) * step / steps)
        slots, batch = replay.draw(rng, _BATCH)
        losses = loss.measure(network(batch["features"].contiguous(memory_format=torch.channels_last)), batch)
        network.zero_grad()
        total = sum(losses)
        (total / (total.detach() / usual.sum()).clamp(min=1).sqrt()).mean().backward()  # no one sample rules a step
        torch.nn.utils.clip_grad_norm_(network.parameters(), 2 * usual.sum())
        take_step(optimisers, pace)
        usual += max(1 / (step + 1), 0.01) * (np.array([part.mean().item() for part in losses]) - usual)
        replay.rate(slots, losses.false_alarms.detach().numpy() / usual[0])
        if (step + 1) % _CHECKPOINT == 0 or step + 1 == steps:
            states = [part.state_dict() for part in (network, *optimisers)]
            torch.save((step + 1, usual.tolist(), states), build / "checkpoint.new")
            if step + 1 >= _SETTLED * steps:
                torch.save(states[0], build / f"settled-{steps}-{step + 1}.pt")
            (build / "checkpoint.new").replace(checkpoint)
            figures = ", ".join(f"{name} {value:.1f}" for name, value in zip(loss.Losses._fields, usual, strict=True))
            print(f"step {step + 1}, {time.monotonic() - started:.0f} s: {figures}", flush=True)
    return _averaged(network, sorted(build.glob(f"settled-{steps}-*.pt")), replay, seed)


def _averaged(network: Network, checkpoints: list[Path], replay: Replay, seed: int) -> Network:
    """One checkpoint's rare false alarms are mostly its own. The mean needs its batch statistics measured again."""
    states, rng = [torch.load(path) for path in checkpoints], np.random.default_rng(seed)
    network.load_state_dict({name: sum(state[name] for state in states) / len(states) for name in states[0]})
    with torch.no_grad():
        torch.optim.swa_utils.update_bn((replay.draw(rng, _BATCH)[1]["features"] for _ in range(_CALIBRATING)), network)
    return network


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("material", type=Path, help="holds clean/, film/ and stamps/; see README.md")
    parser.add_argument("build", type=Path, help="gets decoded clips, samples and checkpoints (12 GB), and marks.onnx")
    parser.add_argument("--steps", type=int, default=50000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--threads", type=int, default=1)
    options = parser.parse_args()
    cv2.setNumThreads(1)
    torch.set_num_threads(options.threads)
    torch.set_flush_denormal(True)
    options.build.mkdir(parents=True, exist_ok=True)
    export(train(options.material, options.build, options.steps, options.seed), options.build / "marks.onnx")


if __name__ == "__main__":
    main()
