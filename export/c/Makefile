CFLAGS ?= -std=c99 -O2 -Wall -Wextra -Wconversion -pedantic
RUNTIME := $(wildcard src/*.c)
HEADERS := $(wildcard src/*.h extras/*.h)

.PHONY: all test clean
all: predict

test: replay
	./replay extras/golden.txt

predict replay: %: extras/%.c $(RUNTIME) $(HEADERS)
	$(CC) $(CFLAGS) -Isrc -o $@ $< $(RUNTIME) $(LDFLAGS) -lm

clean:
	rm -f predict replay
