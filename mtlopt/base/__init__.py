"""What every part of the package builds on: array types, input checks, designs, memory and threads."""
