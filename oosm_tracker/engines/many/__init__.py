"""Many targets in clutter: `association: gnn` and `pda`."""
