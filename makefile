# Targets are described in README.md; their rules are in conf/.
all:

include conf/variables
include conf/rules
