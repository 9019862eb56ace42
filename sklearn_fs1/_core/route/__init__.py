"""The proven route beyond one axis; imports only the lanes and Ctrl-C from above."""
