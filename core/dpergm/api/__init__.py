"""The functions and result classes that `dpergm` exports."""
