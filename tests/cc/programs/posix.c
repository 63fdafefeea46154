/* Lines, dates, wide strings, and files that are open twice. */
#define _POSIX_C_SOURCE 200809L
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>
#include <wchar.h>

static void show(const char *path) {
    FILE *file = fopen(path, "r");
    char *line = NULL;
    size_t room;
    for (ssize_t length; (length = getline(&line, &room, file)) >= 0;) printf("%d %s|", (int)length, line);
    printf("%ld\n", (long)ftello(file));
    fclose(file);
}

static void farewell(void) {
    puts("bye");
    fflush(stdout);
}

int main(void) {
    FILE *ahead = fopen("a.tmp", "w+");
    fseeko(ahead, 5, SEEK_SET);
    FILE *behind = fopen("a.tmp", "r+");
    fputs("head\n", behind);
    fclose(behind);
    fprintf(ahead, "%300s", "body");
    fclose(ahead);
    show("a.tmp");

    FILE *file = fopen("a.tmp", "w");
    fputs("abc", file);
    fseek(file, 0, SEEK_SET);
    printf("%d\n", getc(file));
    fclose(file);
    file = fdopen(open("a.tmp", O_RDWR), "a+");
    fseek(file, 0, SEEK_SET);
    fputs("XY", file);
    fflush(file);
    close(fileno(file));
    printf("%d\n", fclose(file));
    show("a.tmp");
    close(0);
    printf("%d ", open("a.tmp", O_RDONLY));
    printf("%c\n", getchar());

    char text[128];
    struct tm parts;
    gmtime_r(&(time_t){1000000000}, &parts);
    strftime(text, sizeof text, "%k:%l%P %-d/%_m %^a %#p %6Y %010B %q %Ey %% %", &parts);
    printf("%s %d\n", text, (int)strftime(text, 4, "%Y", &parts));

    wchar_t wide[8];
    wcscat(wcscpy(wide, L"ab"), L"cd");
    wmemset(wcschr(wide, 'c'), 'x', 1);
    printf("%ls %d %d %d\n", wide, wcscmp(wide, L"abx") > 0, (int)wcstombs(NULL, wide, 0), (int)mbstowcs(NULL, "hello", 0));
    printf("%d %s\n", !realloc(malloc(1), 0), strerror(ENOSPC));
    at_quick_exit(farewell);
    quick_exit(3);
}
