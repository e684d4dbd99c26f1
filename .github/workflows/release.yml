# A tag such as v1.2.3 builds both archives, runs the demo from each on its own system, and publishes them.
name: Release
on:
  push:
    tags: ["v*"]

permissions:
  contents: read

jobs:
  pack:
    runs-on: ubuntu-latest
    container: rust:1.95-bookworm
    strategy:
      matrix:
        include:
          - system: linux
            build: .ci/run && cargo build --locked --release
          - system: windows
            build: .ci/windows
    steps:
      - uses: actions/checkout@v4
      - name: The tag names the crate's version
        run: grep -qxF "version = \"${GITHUB_REF_NAME#v}\"" Cargo.toml
      - run: ${{ matrix.build }}
      - run: packaging/pack ${{ matrix.system }}
      - uses: actions/upload-artifact@v4
        with:
          name: ${{ matrix.system }}
          path: target/dist/

  demo:
    needs: pack
    runs-on: ${{ matrix.runner }}
    strategy:
      matrix:
        include:
          - system: linux
            runner: ubuntu-latest
            unpack: tar -xzf nearscan-*.tar.gz
          - system: windows
            runner: windows-latest
            unpack: 7z x nearscan-*.zip
    steps:
      - uses: actions/download-artifact@v4
        with:
          name: ${{ matrix.system }}
      - shell: bash
        run: |
          ${{ matrix.unpack }}
          cd nearscan-*/
          ./nearscan scan --demo --adaptive --out demo.nearscan
          ./nearscan report demo.nearscan --out report.html

  publish:
    needs: demo
    runs-on: ubuntu-latest
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v4
        with:
          merge-multiple: true
      - run: gh release create "$GITHUB_REF_NAME" nearscan-* --repo "$GITHUB_REPOSITORY" --verify-tag --generate-notes
        env:
          GH_TOKEN: ${{ github.token }}
