"""From one column's cells to numbers, or to the refusal of the first cell that cannot be one."""
