_target_: line_up.LineUp
share: 0.5
