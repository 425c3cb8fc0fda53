#include "cli/doctor/findings.h"

#include <stdarg.h>
#include <string.h>

#include "cli/output/rows.h"
#include "cli/output/terminal.h"
#include "common/control/record.h"
#include "common/macros.h"

#define INDENT 9

static const struct {
    const char *word;
    enum style style;
} verdicts[] = {
    [VERDICT_OK] = {"ok", STYLE_GOOD},
    [VERDICT_WARNING] = {"warning", STYLE_WARNING},
    [VERDICT_PROBLEM] = {"problem", STYLE_BAD},
};

__attribute__((format(printf, 1, 0))) static json_t *sentence(const char *format, va_list arguments)
{
    char text[2048];
    (void)vsnprintf(text, sizeof text, format, arguments);
    return control_text(text, strlen(text));
}

void findings_add(json_t *findings, const char *check, enum verdict verdict, const char *format,
                  ...)
{
    va_list arguments;
    va_start(arguments, format);
    json_array_append_new(findings, json_pack("{ss ss so sn}", "check", check, "status",
                                              verdicts[verdict].word, "message",
                                              sentence(format, arguments), "fix"));
    va_end(arguments);
}

void findings_fix(json_t *findings, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    json_object_set_new(json_array_get(findings, json_array_size(findings) - 1), "fix",
                        sentence(format, arguments));
    va_end(arguments);
}

size_t findings_count(const json_t *findings, enum verdict verdict)
{
    size_t count = 0;
    for (size_t i = 0; i < json_array_size(findings); i++)
        count += row_is(json_array_get(findings, i), "status", verdicts[verdict].word);
    return count;
}

static void print_finding(const json_t *finding)
{
    for (size_t i = 0; i < COUNT_OF(verdicts); i++) {
        if (row_is(finding, "status", verdicts[i].word))
            terminal_print(stdout, verdicts[i].style, "%-*s", INDENT, verdicts[i].word);
    }
    terminal_paragraph(stdout, STYLE_PLAIN, INDENT, row_text(finding, "message"));
    if (row_is(finding, "fix", ""))
        return;
    terminal_print(stdout, STYLE_BOLD, "%*s", INDENT, "fix: ");
    terminal_paragraph(stdout, STYLE_PLAIN, INDENT, row_text(finding, "fix"));
}

void findings_print(const json_t *findings)
{
    for (size_t i = 0; i < json_array_size(findings); i++)
        print_finding(json_array_get(findings, i));
    const size_t problems = findings_count(findings, VERDICT_PROBLEM);
    if (problems == 0 && findings_count(findings, VERDICT_WARNING) > 0)
        (void)puts("\nNo problem on this node, but see the warnings.");
    else if (problems == 0)
        (void)puts("\nAll is in order for names to resolve.");
    else
        (void)printf("\n%zu %s to mend.\n", problems, problems == 1 ? "problem" : "problems");
}
