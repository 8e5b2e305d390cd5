"""Trained fold models.

scikit-learn trains them (`training`), and the built-in ones are then kept as plain arrays with a small kernel each.
So they outlive scikit-learn upgrades, load without running any stored code, and give a row the same score, to the
last bit, whatever other rows it is scored with. The last matters: with discrete features, a score that rounds
differently in calibration and in the stream would break ties in one direction and look like a change.
"""
