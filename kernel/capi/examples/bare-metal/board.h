/* What board.c gives a program, and needs from it. */

#ifndef BOARD_H
#define BOARD_H

/* The program. */
void run(void);

void print(const char *text);

/* Prints a line with a name and a number. */
void print_value(const char *name, double value, int decimals);

/* Ends the program as a failure. The freestanding library needs this one symbol. */
_Noreturn void abort(void);

#endif
