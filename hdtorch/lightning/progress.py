"""Setting a Trainer's counters so that every fit runs an epoch from its start.

Lightning skips the batches and epochs that it has been through, since to it a further fit is more
of the same. To an HD model it is a new lesson, which would be lost.
"""

from typing import Any

from lightning import Trainer


def resume_at_next_epoch(trainer: Trainer, fit_loop: dict[str, Any]) -> None:
    """Restore a checkpoint's counters, as if the epoch that it was in had ended."""
    for counts in fit_loop["epoch_progress"].values():
        counts.update(dict.fromkeys(counts, counts["ready"]))
    batches = fit_loop["epoch_loop.batch_progress"]
    batches.update(current=dict.fromkeys(batches["current"], 0), is_last_batch=False)
    trainer.fit_loop.load_state_dict(fit_loop)
    trainer.fit_loop.restarting = False


def allow_another_epoch(trainer: Trainer) -> None:
    """Raise the limits that earlier fits have used up. A limit of 0 is the user's wish."""
    trainer.should_stop = False  # Older versions of Lightning keep it from the last fit.
    if trainer.max_epochs is not None and 0 < trainer.max_epochs <= trainer.current_epoch:
        trainer.fit_loop.max_epochs = trainer.current_epoch + 1
    if 0 < trainer.max_steps <= trainer.global_step:
        trainer.fit_loop.epoch_loop.max_steps = trainer.global_step + 1
