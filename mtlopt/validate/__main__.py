import sys

from mtlopt.validate.command import main

sys.exit(main())
