"""What is wrong with a run, and what to change. Findings only report: none steers the tracker."""
