"""From distances to decisions, on whole recordings and on live signals."""

from hdtorch.models.contract.decision import Decision as Decision
