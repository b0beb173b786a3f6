from swcrt.cli import main

raise SystemExit(main())
