"""The peer of `train_step`: the paper's network, solve, loss and AdamW in PyTorch."""

import os

import numpy as np
import torch
from torch.nn import functional

DILATIONS = (1, 2, 4, 8, 16, 32)


def _network(layers: dict, features: torch.Tensor) -> torch.Tensor:
    """From (streams, rows) to pre-activations. Channels come first, which oneDNN does fastest.

    As in magwls, the first block convolves the input itself, with the stem folded into its kernel.
    """

    def dense(layer: dict, values: torch.Tensor) -> torch.Tensor:
        return torch.addmm(layer["bias"], values, layer["kernel"])

    stem, head = layers["stem"], layers["head"]
    state = torch.addcmul(stem["bias"][:, None], stem["kernel"].T, features[:, None])
    for index, dilation in enumerate(DILATIONS):
        block = layers[f"block_{index}"]
        series, kernel = state, block["kernel"]
        if index == 0:
            series = torch.stack([features, torch.ones_like(features)], dim=1)
            kernel = torch.vstack([stem["kernel"], stem["bias"]]) @ kernel
        padded, kernel = functional.pad(series, (2 * dilation, 0)), kernel.permute(2, 1, 0)
        active = functional.conv1d(padded, kernel, block["bias"], dilation=dilation).relu_()
        squeezed = dense(block["squeeze"], active.mean(-1)).relu_()
        state = torch.addcmul(state, active, dense(block["excite"], squeezed).sigmoid()[..., None])
    return torch.bmm(head["kernel"].T.expand(len(state), -1, -1), state)[:, 0] + head["bias"]


def _tensors(tree: dict, leaves: list[torch.Tensor]) -> dict:
    """`tree` as trainable tensors, which are also appended to `leaves` in JAX's order."""
    result = {}
    for name, value in sorted(tree.items()):
        if isinstance(value, dict):
            result[name] = _tensors(value, leaves)
        else:
            result[name] = torch.tensor(value, requires_grad=True)
            leaves.append(result[name])
    return result


class TorchTrainer:
    """`batch` holds the arrays of a batch of examples by name. It has no gaps, so no mask."""

    def __init__(self, params: dict, batch: dict[str, np.ndarray], compiled: bool) -> None:
        torch.set_num_threads(len(os.sched_getaffinity(0)))
        self.leaves: list[torch.Tensor] = []
        self.layers = _tensors(params["params"], self.leaves)
        self.batch = {name: torch.from_numpy(array) for name, array in batch.items()}
        self.network = torch.compile(_network, dynamic=False) if compiled else _network
        self.optimizer = torch.optim.AdamW(self.leaves, lr=5e-5, weight_decay=1e-3, fused=True)

    def loss_and_gradient(self, micro_batch: int, streams: int) -> tuple[float, np.ndarray]:
        self.optimizer.zero_grad()
        count, total = len(self.batch["truth"]), 0.0
        for first in range(0, count, micro_batch):
            part = {name: array[first : first + micro_batch] for name, array in self.batch.items()}
            loss = self._summed_loss(part, streams) / count
            loss.backward()
            total += loss.item()
        return total, torch.cat([leaf.grad.ravel() for leaf in self.leaves]).numpy()

    def step(self, micro_batch: int, streams: int) -> None:
        self.loss_and_gradient(micro_batch, streams)
        self.optimizer.step()

    def _summed_loss(self, part: dict[str, torch.Tensor], streams: int) -> torch.Tensor:
        design, truth = part["waveforms"] @ part["coefficients"], part["truth"][..., None]
        torque = part["noise"] + (design @ truth[:, None])[..., 0]
        features = torque * torque.square().mean(-1, keepdim=True).rsqrt()
        groups = features.flatten(0, 1).float().split(streams)
        activation = torch.cat([self.network(self.layers, group) for group in groups])
        weights = functional.softplus(activation).double().view(len(design), -1, 1) + 1e-6

        columns = design.flatten(1, 2).take_along_dim(part["pivots"][:, None], dim=-1)
        weighted = (columns * weights).mT
        normal, projection = weighted @ columns, weighted @ torque.flatten(1)[..., None]
        scale = normal.diagonal(dim1=1, dim2=2).detach().rsqrt()[..., None]
        ridge = 1e-12 * torch.eye(normal.shape[-1], dtype=torch.float64)
        factor = torch.linalg.cholesky(normal * scale * scale.mT + ridge)
        estimate = scale * torch.cholesky_solve(scale * projection, factor)
        errors = (estimate / (part["combinations"] @ truth) - 1).abs()[..., 0]
        return (errors * part["loss_weights"]).sum()
