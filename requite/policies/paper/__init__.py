"""The paper's policies and programs, for markets with a horizon and for the study."""
