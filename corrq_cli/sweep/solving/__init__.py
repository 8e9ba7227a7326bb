"""--solve: the value of one option at which a column meets a target."""
