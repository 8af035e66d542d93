"""The policies. Each owns its state and its rules, on the controller's side and on the vehicle's."""
