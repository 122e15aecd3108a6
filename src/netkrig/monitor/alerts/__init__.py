"""Turning probes into incidents. docs/incidents.md gives the method.

`detector` is what the monitor's cycle calls. Each epoch it runs a `review` of delay, and of loss:

1. `watch` keeps a window of probes, and what each should have read (from `baseline` and `spikes`).
2. `search` explains that `evidence` by steps in `causes`, which `fitting` sizes. The causes come in
   `families`, some from `groups`.
3. `proof` judges each finding, and `matching` ties it to a `change`, or has `opening` make one.
4. Each change tests whether it still stands, and `probing` asks for the probes that all this needs.

`incidents` makes alerts of the changes, graded by `thresholds`. `silence` tracks what does not
answer. `state` saves it all, `format1` reads an older state, and `parameters` holds the constants.
"""
