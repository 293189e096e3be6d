"""Apache Jena and RDF4J as other readers and clients, from jars that Maven resolves into the user's cache folder."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from filelock import FileLock

from tests.support.shared import missing

VERSION = "5.6.0"
_PROJECTS = {"jena": ("org.apache.jena", VERSION), "rdf4j": ("org.eclipse.rdf4j", "5.1.5")}

_POM = """<project>
  <modelVersion>4.0.0</modelVersion>
  <groupId>quadlog</groupId><artifactId>test-jena</artifactId><version>0</version>
  <dependencies>
    <dependency>
      <groupId>{group}</groupId><artifactId>{artifact}</artifactId><version>{version}</version>
    </dependency>
    <dependency><groupId>org.slf4j</groupId><artifactId>slf4j-nop</artifactId><version>2.0.17</version></dependency>
  </dependencies>
</project>
"""
_PROGRAM = """
import java.nio.charset.StandardCharsets;
import java.nio.file.*;
import org.apache.jena.rdfpatch.RDFPatchOps;
import org.apache.jena.riot.*;
import org.apache.jena.sparql.core.*;

public class ApplyPatches {
    public static void main(String[] arguments) throws Exception {
        DatasetGraph dataset = DatasetGraphFactory.createTxnMem();
        for (String name : new String(System.in.readAllBytes(), StandardCharsets.UTF_8).lines().toList()) {
            try (var patch = Files.newInputStream(Path.of(name))) {
                RDFPatchOps.applyChange(dataset, RDFPatchOps.read(patch));
            }
        }
        dataset.executeRead(() -> RDFDataMgr.write(System.out, dataset, Lang.NQUADS));
    }
}
"""


def apply_patches(paths):
    """The N-Quads that Jena holds after applying the patch files, in order, to an empty dataset.

    Jena writes its own spelling of blank node labels, so compare the result up to isomorphism.
    """
    names = "".join(f"{path}\n" for path in paths)
    with tempfile.TemporaryDirectory() as folder:
        program = Path(folder, "ApplyPatches.java")
        program.write_text(_PROGRAM)
        command = ["java", "-XX:TieredStopAtLevel=1", "-cp", classpath(), str(program)]
        done = subprocess.run(command, input=names.encode(), capture_output=True, timeout=240)
    assert done.returncode == 0, done.stderr.decode(errors="replace")[:2000]
    return done.stdout.decode()


def classpath(artifact="jena-rdfpatch"):
    if not (shutil.which("java") and shutil.which("javac")):
        missing("a Java development kit is not installed")
    group, version = _PROJECTS[artifact.partition("-")[0]]
    home = _cache() / f"{artifact}-{version}"
    home.mkdir(parents=True, exist_ok=True)
    with FileLock(home / "lock"):
        if not (home / "jars").exists():
            _resolve(home, group, artifact, version)
    return str(home / "jars" / "*")


def _cache():
    if folder := os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA"):
        return Path(folder) / "quadlog"
    return Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache") / "quadlog"


def _resolve(home, group, artifact, version):
    if not (maven := shutil.which("mvn")):
        missing("Maven is not installed")
    (home / "pom.xml").write_text(_POM.format(group=group, artifact=artifact, version=version))
    goal = "org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies"
    command = [maven, "-B", "-q", goal, "-DincludeScope=runtime", "-DoutputDirectory=partial"]
    done = subprocess.run(command, cwd=home, capture_output=True, text=True, timeout=240)
    if done.returncode:
        missing(f"Maven could not resolve {artifact} {version}: {done.stdout[-1000:]}")
    (home / "partial").rename(home / "jars")
