"""What is computed without simulating: reliabilities, orders and light codewords."""
