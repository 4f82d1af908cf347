"""`python -m imp_jax` is the imp-jax command."""

import sys

from imp_jax.cli.main import main

sys.exit(main())
