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

jobs:
  check:
    runs-on: ubuntu-24.04
    container: rust:1-bookworm
    steps:
      - uses: actions/checkout@v6
        # The tests build the last release from the history.
        with: { fetch-depth: 0 }
      - uses: actions/setup-node@v6
        with: { node-version: 20, package-manager-cache: false }
      - uses: mamba-org/setup-micromamba@v2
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
          # Zig links the Linux binaries, against musl or against the glibc that Node 20 needs.
          - platform: linux-x64-gnu
            target: x86_64-unknown-linux-gnu
            host: ubuntu-24.04
            glibc: '.2.28'
          - platform: linux-arm64-gnu
            target: aarch64-unknown-linux-gnu
            host: ubuntu-24.04-arm
            glibc: '.2.28'
          - platform: linux-x64-musl
            target: x86_64-unknown-linux-musl
            host: ubuntu-24.04
          - platform: linux-arm64-musl
            target: aarch64-unknown-linux-musl
            host: ubuntu-24.04-arm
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
      TEST: npm run build:js && npm run test:platforms -- artifacts/memory-cache-rs.${{ matrix.platform }}.node
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-node@v6
        with: { node-version: 24, package-manager-cache: false }
      - uses: dtolnay/rust-toolchain@stable
        with:
          targets: ${{ matrix.target }}
      - if: runner.os == 'Linux'
        uses: mlugg/setup-zig@v2
        with: { version: 0.14.1 }
      - if: runner.os == 'Linux'
        uses: taiki-e/install-action@v2
        with: { tool: cargo-zigbuild }
      - run: npm ci --ignore-scripts
      - name: Build
        run: >-
          npm run build:addon -- --platform --output-dir artifacts
          --target ${{ matrix.target }}${{ matrix.glibc }}
          ${{ runner.os == 'Linux' && '--cross-compile' || '' }} -- --locked
      - if: matrix.glibc
        run: node scripts/check-glibc.js artifacts/*.node
      - name: Test
        if: ${{ !endsWith(matrix.platform, 'musl') }}
        run: sh -c "$TEST"
      - name: Test on Alpine
        if: endsWith(matrix.platform, 'musl')
        run: docker run --rm -v "$PWD:/work" -w /work node:24-alpine sh -c "npm ci --ignore-scripts && $TEST"
      - uses: actions/upload-artifact@v7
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
      # Trusted publishing: npm trades this job's identity for the right to publish, so there is no secret.
      id-token: write
    steps:
      - uses: actions/checkout@v6
      # Trusted publishing needs npm 11.5.1, and Node 24 comes with a later one.
      - uses: actions/setup-node@v6
        with: { node-version: 24, check-latest: true, package-manager-cache: false }
      - name: Check the tag
        run: test "$GITHUB_REF_NAME" = "v$(node --print "require('./package.json').version")"
      - uses: actions/download-artifact@v8
        with: { path: artifacts, merge-multiple: true }
      - run: npm ci --ignore-scripts
      - run: node scripts/publish.js artifacts
