"""The paper's experiment: both ends of a link, over thousands of channels at once."""
