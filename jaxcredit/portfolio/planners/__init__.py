"""From claims to stages. A planner only goes forward: all else is a pass over its plan."""
