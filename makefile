# `make help` lists the targets. Settings are in conf/variables, rules in the other files of conf/.
all:

MAKEFLAGS += --no-builtin-rules --no-print-directory
include conf/deps

# PETSc cannot be examined before `deps` has installed it, so conf/deps hands any other goals to a second make.
ifeq ($(filter deps,$(MAKECMDGOALS)),)
  include conf/variables
  include conf/rules
  include conf/lint
  include conf/install
endif
