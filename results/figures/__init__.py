"""The numbers of a result: flows, norms, probes, the summary and the history of a study."""
