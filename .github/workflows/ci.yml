# Builds and tests a binary for each platform. A tag such as v1.2.3 also publishes them.
name: CI

on:
  push:
    branches: [main]
    tags: ['v*']
  pull_request:

permissions:
  contents: read

defaults:
  run:
    shell: bash

env:
  # Not a dev dependency: some of its own ask for a newer Node than this package does.
  NAPI: npx --yes --package @napi-rs/cli@3.10.12 napi

jobs:
  check:
    runs-on: ubuntu-24.04
    container: rust:1-bookworm
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-node@v5
        with: { node-version: 20, package-manager-cache: false }
      - run: git config --global --add safe.directory "$PWD"
      - run: rustup component add clippy rustfmt
      - run: bash .ci/run

  binary:
    name: ${{ matrix.platform }}
    runs-on: ${{ matrix.host }}
    strategy:
      fail-fast: false
      matrix:
        include:
          # --use-napi-cross links against an old glibc, and --cross-compile links with Zig.
          - platform: linux-x64-gnu
            target: x86_64-unknown-linux-gnu
            host: ubuntu-24.04
            flags: --use-napi-cross
          - platform: linux-arm64-gnu
            target: aarch64-unknown-linux-gnu
            host: ubuntu-24.04-arm
            flags: --use-napi-cross
          - platform: linux-x64-musl
            target: x86_64-unknown-linux-musl
            host: ubuntu-24.04
            flags: --cross-compile
          - platform: linux-arm64-musl
            target: aarch64-unknown-linux-musl
            host: ubuntu-24.04-arm
            flags: --cross-compile
          - platform: darwin-x64
            target: x86_64-apple-darwin
            host: macos-15-intel
          - platform: darwin-arm64
            target: aarch64-apple-darwin
            host: macos-15
          - platform: win32-x64-msvc
            target: x86_64-pc-windows-msvc
            host: windows-2025
          - platform: win32-arm64-msvc
            target: aarch64-pc-windows-msvc
            host: windows-11-arm
    env:
      BEHAVIOUR_ONLY: 1
      TEST: npm ci --ignore-scripts && npx tsc && npm run test:native
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-node@v5
        with: { node-version: 24 }
      - uses: dtolnay/rust-toolchain@stable
        with:
          targets: ${{ matrix.target }}
      - if: endsWith(matrix.platform, 'musl')
        uses: mlugg/setup-zig@v2
        with: { version: 0.14.1 }
      - if: endsWith(matrix.platform, 'musl')
        uses: taiki-e/install-action@v2
        with: { tool: cargo-zigbuild }
      - name: Build
        run: >-
          $NAPI build --release --platform --no-js --output-dir artifacts
          --target ${{ matrix.target }} ${{ matrix.flags }} -- --locked
      - name: Install as the platform package, which is how users get it
        run: |
          package=../node_modules/memory-cache-rs-${{ matrix.platform }}
          mkdir -p "$package"
          cp npm/${{ matrix.platform }}/package.json artifacts/*.node "$package"
      - name: Test
        if: ${{ !endsWith(matrix.platform, 'musl') }}
        run: sh -c "$TEST"
      - name: Test on Alpine
        if: endsWith(matrix.platform, 'musl')
        run: docker run --rm -e BEHAVIOUR_ONLY -v "$PWD/..:$(dirname "$PWD")" -w "$PWD" node:24-alpine sh -c "$TEST"
      - uses: actions/upload-artifact@v4
        with:
          name: ${{ matrix.platform }}
          path: artifacts/*.node
          if-no-files-found: error

  publish:
    if: startsWith(github.ref, 'refs/tags/v')
    needs: [check, binary]
    runs-on: ubuntu-24.04
    permissions:
      contents: read
      id-token: write
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-node@v5
        with: { node-version: 24, package-manager-cache: false }
      - name: Check the tag
        run: test "$GITHUB_REF_NAME" = "v$(node --print "require('./package.json').version")"
      - uses: actions/download-artifact@v5
        with: { path: artifacts }
      - run: npm ci --ignore-scripts && npx tsc
      - name: Lay out the packages
        run: |
          # `prepare` would build a binary into the root package. Provenance needs the repository.
          npm pkg delete scripts.prepare
          npm pkg set repository.type=git repository.url="git+$GITHUB_SERVER_URL/$GITHUB_REPOSITORY.git"
          $NAPI create-npm-dirs
          $NAPI artifacts --output-dir artifacts
          for package in npm/*/; do cp LICENSE "$package"; done
      - name: Publish the platform packages, then the root package
        env:
          NPM_TOKEN: ${{ secrets.NPM_TOKEN }}
          NPM_CONFIG_PROVENANCE: true
        run: |
          npm config set "$(npm config get registry | sed 's/^https://'):_authToken" "$NPM_TOKEN"
          $NAPI pre-publish --tag-style npm --no-gh-release
          npm publish
