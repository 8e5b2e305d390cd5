from deploy.generate import ROOT, generated_files

for path, content in generated_files().items():
    path.write_text(content)
    print(f"Wrote {path.relative_to(ROOT)}")
