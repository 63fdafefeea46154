/* Seeking, flushing, errors and descriptors. */
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

static void dump(const char *path) {
    FILE *file = fopen(path, "rb");
    for (int c; (c = getc(file)) != EOF;) putchar(c ? c : '.');
    printf(" (%ld)\n", ftell(file));
    fclose(file);
}

static void seek(FILE *file, long offset, int origin) {
    int result = fseek(file, offset, origin);
    long position = ftell(file);
    int c = getc(file);
    printf("%d %ld %d %d\n", result, position, c, !!feof(file));
}

int main(void) {
    FILE *file = fopen("a.tmp", "w");
    for (int i = 0; i < 20000; i++) fprintf(file, "%05d", i);
    fclose(file);
    file = fopen("a.tmp", "r");
    int descriptor = fileno(file);
    seek(file, 70004, SEEK_SET);
    seek(file, -65001, SEEK_CUR);
    seek(file, -1, SEEK_END);
    seek(file, 10, SEEK_END);
    seek(file, -1, SEEK_SET);
    rewind(file);
    int number;
    fpos_t saved;
    fscanf(file, "%12d", &number);
    ungetc('x', file);
    seek(file, 1, SEEK_CUR);
    fgetpos(file, &saved);
    seek(file, 0, SEEK_SET);
    fsetpos(file, &saved);
    printf("%d %ld %d\n", number, ftell(file), fileno(file) == descriptor);
    printf("%d", fputc('x', file));
    printf(" %d %d\n", !!ferror(file), errno == EBADF);
    fclose(file);

    file = fopen("b.tmp", "w+");
    fputs("abcdef", file);
    seek(file, 1, SEEK_SET);
    fseek(file, 0, SEEK_CUR);
    fputs("X", file);
    fseek(file, 2, SEEK_END);
    putc('Y', file);
    fflush(file);
    dump("b.tmp");
    file = freopen("b.tmp", "a", file);
    printf("%ld", ftell(file));
    rewind(file);
    fputs("tail", file);
    printf(" %ld\n", ftell(file));
    fclose(file);
    dump("b.tmp");
    file = fopen("b.tmp", "w");
    fputs("....body", file);
    rewind(file);
    fputs("head", file);
    fflush(NULL);
    dump("b.tmp");
    fclose(file);

    /* A folder can be opened, but not read. */
    file = fopen(".", "r");
    int c = getc(file);
    printf("%d %d %d\n", c, !!ferror(file), !!feof(file));
    fclose(file);

    char buffer[16] = "";
    descriptor = open("c.tmp", O_RDWR | O_CREAT | O_EXCL, S_IRUSR | S_IWUSR);
    printf("%d", (int)write(descriptor, "hello", 5));
    printf(" %d", (int)lseek(descriptor, -4, SEEK_CUR));
    printf(" %d %s", (int)read(descriptor, buffer, 10), buffer);
    printf(" %d", open("c.tmp", O_WRONLY | O_CREAT | O_EXCL, 0600));
    printf(" %s\n", strerror(errno));
    file = fdopen(descriptor, "w");
    fputs(" world", file);
    fclose(file);
    printf("%d", close(descriptor));
    printf(" %s %d\n", strerror(errno), fileno(stderr));
    dump("c.tmp");
}
