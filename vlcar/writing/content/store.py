"""Keeps one content pipeline for each codec that a change uses."""

from collections.abc import Sequence

from vlcar.codec_choice.block import Block
from vlcar.codec_choice.plan import CodingPlan
from vlcar.member import BlockRef, Range
from vlcar.writing.blocks.stages import BlockStages
from vlcar.writing.content.input_survey import InputSurvey
from vlcar.writing.content.pipeline import ContentPipeline
from vlcar.writing.settings import Settings
from vlcar.writing.write_progress import WriteProgress


class ContentStore:
    """Where the content of a change goes. All its pipelines end in the same block stages."""

    def __init__(self, blocks: BlockStages, settings: Settings, progress: WriteProgress) -> None:
        self._blocks = blocks
        self._delta = blocks.delta
        self._settings = settings
        self._progress = progress
        self._pipelines: dict[str, ContentPipeline] = {}
        self.survey = InputSurvey()

    def pipeline(self, codec: str | None = None) -> ContentPipeline:
        """Return the pipeline for the named codec, or else for the writer's own."""
        return self.pipeline_for(self._settings.plan(codec))

    def pipeline_for(self, plan: CodingPlan) -> ContentPipeline:
        key = repr(plan)  # a codec's options cannot be hashed
        if key not in self._pipelines:
            reproducible = self._settings.fixed_time is not None
            self._pipelines[key] = ContentPipeline(
                plan, self._blocks, self._progress, self.survey, reproducible
            )
        return self._pipelines[key]

    def copy_block(self, block: Block, base: Sequence[Range], samples: bytes) -> BlockRef:
        """Append a block that is coded already. Later blocks can find it by its samples."""
        return self._delta.put_coded(block, base, samples)

    def flush(self) -> None:
        """Pass all content that waits in a pipeline on to the block queue."""
        for pipeline in self._pipelines.values():
            pipeline.flush()
        self._delta.flush()

    def close(self) -> None:
        for pipeline in self._pipelines.values():
            pipeline.close()
