/** The version in package.json. `scripts/bundle.js` writes it into the files that it bundles. */
declare const PACKAGE_VERSION: string
