/* The files page.html, page.css and page.js, which the build embeds without their indentation. */
#ifndef MANET_CLI_PAGE_ASSETS_H
#define MANET_CLI_PAGE_ASSETS_H

extern const char page_html[];
extern const char page_css[];
extern const char page_js[];

#endif
