import sys

from mtlopt.commands.main import main

sys.exit(main())
