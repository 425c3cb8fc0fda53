"use strict";
// The page is whole without this script. It adds the search, and fetches new versions.

const MOST_UNFOLDED = 200; // a search that matches more devices unfolds no list
const LEAST_POLL_MS = 3000;

const search = document.getElementById("search");
const all = (selector, root = document) => [...root.querySelectorAll(selector)];
const fold = (text) => text.normalize("NFD").replace(/[\u0300-\u036f]/g, "").toLowerCase();
let unfolded = []; // the lists that the search has opened

function restoreLists() {
    for (const list of unfolded) list.open = false;
    unfolded = [];
}

// A service or device matches if each word is in its own text or in its node's.
function filter() {
    const words = fold(search.value).split(/\s+/).filter(Boolean);
    const shown = new Set();
    restoreLists();
    for (const card of all("article")) {
        const about = fold(card.querySelector(".about").textContent);
        const wanted = words.filter((word) => !about.includes(word));
        let found = wanted.length === 0;
        for (const row of all("li", card)) {
            const text = fold(`${row.textContent} ${row.title}`);
            row.hidden = !wanted.every((word) => text.includes(word));
            found ||= !row.hidden;
        }
        card.hidden = !found;
        if (found) shown.add("#" + card.id);
        for (const list of all("details", card)) {
            list.hidden = !list.querySelector("li:not([hidden])");
            if (wanted.length > 0 && !list.hidden && !list.open) unfolded.push(list);
        }
    }
    if (unfolded.flatMap((list) => all("li:not([hidden])", list)).length > MOST_UNFOLDED)
        unfolded = [];
    for (const list of unfolded) list.open = true;
    for (const place of all("#map a"))
        place.classList.toggle("dimmed", !shown.has(place.getAttribute("href")));
    document.getElementById("nothing").hidden = shown.size > 0;
}

function centreMap() {
    const map = document.getElementById("map");
    const dot = map?.querySelector(search.value ? "a:not(.dimmed) circle" : ".local circle");
    if (dot)
        map.scrollTo(
            dot.cx.baseVal.value - map.clientWidth / 2,
            dot.cy.baseVal.value - map.clientHeight / 2,
        );
}

// Keeps the search, the open lists and the visible part of the map.
function replaceMain(main) {
    const { scrollLeft = 0, scrollTop = 0 } = document.getElementById("map") ?? {};
    restoreLists();
    for (const list of all("details", main))
        list.open = document.getElementById(list.id)?.open ?? list.open;
    document.querySelector("main").replaceWith(main);
    filter();
    document.getElementById("map")?.scrollTo(scrollLeft, scrollTop);
}

// The server sends the page again only if it has changed. A slow link is asked less often.
async function poll(known) {
    const began = performance.now();
    if (!document.hidden) {
        const html = await fetch(location.href, { cache: "no-cache" })
            .then((response) => (response.ok ? response.text() : ""))
            .catch(() => "");
        if (html !== known) {
            const main = new DOMParser().parseFromString(html, "text/html").getElementById("mesh");
            if (main) {
                replaceMain(main);
                known = html;
            }
        }
        document.getElementById("unreachable").hidden = html === known;
    }
    const pause = Math.min(10 * (performance.now() - began), 20 * LEAST_POLL_MS);
    setTimeout(poll, Math.max(pause, LEAST_POLL_MS), known);
}

search.hidden = false;
search.addEventListener("input", filter);
search.addEventListener("input", centreMap);
if (search.value) filter();
centreMap();
if (location.protocol.startsWith("http")) setTimeout(poll, LEAST_POLL_MS);
