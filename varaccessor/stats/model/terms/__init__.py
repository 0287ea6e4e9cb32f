"""The parts of the mean beside the trend. Each gives columns."""
