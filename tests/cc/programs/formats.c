/* The rarer parts of printf and scanf. */
#include <errno.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <wchar.h>

int main(void) {
    printf("[%ls] [%-6.2ls] [%3lc] [%S]\n", L"wide", L"wide", L'c', L"up");
    printf("%3$s %1$lld %2$.*4$f %1$llx %5$*4$d%%\n", 1LL << 40, 2.5, "third", 3, 7);
    printf("[%'d] [%qd] [%hhd] [%hu] [%.3s] [%s] [%y]\n", 1234567, 5LL, 300, -1, (char *)NULL, "");
    errno = ENOENT;
    printf("%m\n");
    char text[2000];
    int count = snprintf(text, sizeof text, "a%ls", L"\u20ac");
    printf("%d %d\n", count, errno == EILSEQ);
    printf("%d\n", printf("%1500s|%600d\n", "long", 1));

    int number = -1, used = 0, other = 0;
    double real = 0;
    memset(text, '0', 1200);
    strcpy(text + 1200, "42");
    count = sscanf(text, "%d%n", &number, &used);
    text[1] = '.';
    strcpy(text + 1202, "e1199");
    count += sscanf(text, "%lf", &real);
    printf("%d %d %d %g\n", count, number, used, real);
    count = sscanf("1 2", "%2$d %1$d", &number, &other);
    printf("%d %d %d\n", count, number, other);

    wchar_t word[8], letters[8];
    char *allocated;
    void *pointer = text;
    count = sscanf("wide abc1 new (nil)", "%ls %l[a-z]%*d %ms %p", word, letters, &allocated, &pointer);
    printf("%d %ls %ls %s %p\n", count, word, letters, allocated, pointer);
    free(allocated);

    count = scanf("%d", &number);
    int given_back = ungetc('7', stdin), first = getchar();
    printf("%d %d %d %d %d\n", count, number, given_back, first, getchar());

    for (size_t align = 8; align <= 4096; align *= 8) {
        char *block = strcpy(aligned_alloc(align, 4096), "kept");
        printf("%d", (int)((uintptr_t)block % align));
        block = realloc(block, 100000);
        printf("%s ", block);
        free(block);
    }
    printf("%d %d\n", strcasecmp("Abc", "aBC"), posix_memalign(&pointer, 3, 8) == EINVAL);
}
