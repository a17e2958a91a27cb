"""What a run measured: the results file, its tables and plots, and the HTML report."""
