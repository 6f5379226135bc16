"""Wide or lasting holes, filled with pixels carried along the flow."""
