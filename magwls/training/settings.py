"""How a network is trained. It is checked without JAX."""

from dataclasses import dataclass, field

from magwls.errors import MagwlsError, finite_vector, non_negative, positive

SHIPPED = "shipped"


@dataclass
class TrainingSettings:
    steps: int = 1000
    batch_size: int = 32
    micro_batch: int = 8  # examples that a device works on at once: it sets memory and speed only
    learning_rate: float = 3e-3  # at the start of the cosine decay
    weight_decay: float = 1e-3
    clip_norm: float | None = 0.02  # of the gradient; null for no clipping
    validate_every: int = 100  # steps from one validation and checkpoint to the next
    validation_examples: int = 512
    jitter: list[float] = field(default_factory=lambda: [0.8, 1.2])  # of the noise's amplitude
    loss_weights: list[float] = field(default_factory=lambda: [10.0, 5.0, 1.0])  # m_y, m_x|m_z, χ
    init_from: str | None = None  # a training run's folder, or `shipped`, to fine-tune
    facilities: int = 0  # above 0: train on so many simulated facilities, in place of `noise`

    def __post_init__(self) -> None:
        for name in (
            "steps",
            "batch_size",
            "micro_batch",
            "learning_rate",
            "validate_every",
            "validation_examples",
        ):
            positive(f"training.{name}", getattr(self, name))
        for name in ("weight_decay", "facilities"):
            non_negative(f"training.{name}", getattr(self, name))
        if self.clip_norm is not None:
            positive("training.clip_norm", self.clip_norm)
        low, high = finite_vector("training.jitter", self.jitter, 2)
        if not 0 < low <= high:
            raise MagwlsError(f"training.jitter must be [low, high], above 0, not [{low}, {high}]")
        for weight in finite_vector("training.loss_weights", self.loss_weights, 3):
            positive("training.loss_weights", weight)
