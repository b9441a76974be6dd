"""The typed config of `magwls benchmark`."""

from dataclasses import dataclass, field

from magwls.commands.evaluation import check_study
from magwls.commands.scenario import ScenarioConfig
from magwls.errors import non_negative
from magwls.estimators.names import DEFAULT_METHOD, METHODS
from magwls.networks.settings import ModelSettings
from magwls.simulation.cube import Cube
from magwls.training.settings import TrainingSettings


@dataclass
class BenchmarkConfig(ScenarioConfig):
    model: ModelSettings = field(default_factory=ModelSettings)
    training: TrainingSettings = field(default_factory=TrainingSettings)
    checkpoint: str | None = None  # a training run's folder, in place of training here
    methods: list[str] = field(default_factory=lambda: list(METHODS))
    realisations: int = 10  # for each current, in the paper's table
    campaigns: int = 1000  # for each current, in the statistics
    workers: int | None = None  # processes; null for one a core
    cube: Cube = field(default_factory=Cube)  # of the paper's table and of the statistics
    real_cube: Cube = field(default_factory=Cube)  # of the short table that follows them
    real_methods: list[str] = field(default_factory=lambda: ["ols", DEFAULT_METHOD])
    real_campaigns: int = 100  # at the first current, and at most `campaigns`; 0 for no such table

    def __post_init__(self) -> None:
        super().__post_init__()
        counts = {"realisations": self.realisations, "campaigns": self.campaigns}
        check_study(self.methods, self.workers, **counts)
        check_study(self.real_methods, self.workers)
        non_negative("real_campaigns", self.real_campaigns)
