"""Operations that hold a function: loops, roots and callbacks. They compile their bodies, so they follow `_planner`."""
