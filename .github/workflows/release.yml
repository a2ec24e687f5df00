# A tag such as v0.1.0 builds a binary on each system, tests it there, and publishes them all.
name: Release

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  test:
    runs-on: ubuntu-24.04
    # The checks are written for Debian, and loop mounts need the host's devices.
    container:
      image: node:20-bookworm
      options: --privileged --volume /dev:/dev
    steps:
      - uses: actions/checkout@v4
      - run: git config --global --add safe.directory '*'
      - run: bash .ci/run
      - run: npm install --no-package-lock && npm pack
      - uses: actions/upload-artifact@v4
        with: { name: npm, path: sfs-*.tgz }

  binary:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { runner: ubuntu-24.04, name: sfs-linux-x64 }
          - { runner: ubuntu-24.04-arm, name: sfs-linux-arm64 }
          - { runner: macos-15, name: sfs-macos-arm64 }
          - { runner: windows-2025, name: sfs-windows-x64, suffix: .exe }
    runs-on: ${{ matrix.runner }}
    env:
      SFS_BIN: dist/${{ matrix.name }}${{ matrix.suffix }}
    steps:
      - uses: actions/checkout@v4
      - uses: denoland/setup-deno@v2
        with: { deno-version: 2.9.6 }
      - run: deno task compile && mv "dist/sfs${{ matrix.suffix }}" "$SFS_BIN"
      - name: Check that the tag is the version
        if: github.ref_type == 'tag'
        run: test "$("$SFS_BIN" --version)" = "sfs ${GITHUB_REF_NAME#v}"
      # These systems lack some of the outside judges, so a test that needs one may skip.
      - run: CI=false deno task test tests/e2e
      - uses: actions/upload-artifact@v4
        with:
          name: ${{ matrix.name }}
          path: ${{ env.SFS_BIN }}

  publish:
    if: github.ref_type == 'tag'
    needs: [test, binary]
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v4
        with: { merge-multiple: true }
      - run: sha256sum sfs-* > SHA256SUMS
      - run: gh release create "$GITHUB_REF_NAME" --repo "$GITHUB_REPOSITORY" --generate-notes sfs-* SHA256SUMS
        env:
          GH_TOKEN: ${{ github.token }}
