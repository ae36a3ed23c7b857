"""From rows to labelled records. Only `recorder` and what is built on it do I/O."""
