import sys

from plcrt.cli import main

sys.exit(main())
