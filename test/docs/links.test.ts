import fs from "node:fs";
import { dirname, join, relative } from "node:path";
import { expect, test } from "vitest";
import { ROOT } from "../support/project.js";

const pagesIn = (folder) =>
  fs.readdirSync(join(ROOT, folder)).flatMap((name) => (name.endsWith(".md") ? join(ROOT, folder, name) : []));
const proseOf = (page) => fs.readFileSync(page, "utf8").replace(/^ *```[\s\S]*?^ *```/gm, "");

/** As GitHub names them: lower case, no punctuation, and a number after a heading that repeats. */
function anchorsOf(page) {
  const slugs = [...proseOf(page).matchAll(/^#+ (.+)$/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\p{L}\p{N} _-]/gu, "")
      .replaceAll(" ", "-"),
  );
  return slugs.map((slug, index) => {
    const earlier = slugs.slice(0, index).filter((other) => other === slug).length;
    return earlier > 0 ? `${slug}-${earlier}` : slug;
  });
}

function linksOf(page) {
  const prose = proseOf(page).replace(/(`+).+?\1/g, "code");
  return [...prose.matchAll(/\]\((?![a-z]+:)([^)\s]+)\)/g)].map(([, link]) => {
    const [path, anchor] = link.split("#");
    return { link, file: path ? join(dirname(page), path) : page, anchor };
  });
}

test("every relative link leads to a file, and to a heading if it names one", () => {
  const broken = [...pagesIn("."), ...pagesIn("docs")].flatMap((page) =>
    linksOf(page)
      .filter(({ file, anchor }) => !fs.existsSync(file) || (anchor && !anchorsOf(file).includes(anchor)))
      .map(({ link }) => `${relative(ROOT, page)}: ${link}`),
  );
  expect(broken).toEqual([]);
});

test("the index lists every page", () => {
  const index = join(ROOT, "docs/README.md");
  const listed = [index, ...linksOf(index).map(({ file }) => file)];
  expect(pagesIn("docs").filter((page) => !listed.includes(page))).toEqual([]);
});
