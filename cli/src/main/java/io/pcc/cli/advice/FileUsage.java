package io.pcc.cli.advice;

import io.pcc.crds.rule.PathPatterns;
import io.pcc.fuse.sys.BytePath;
import io.pcc.mount.ControlCodec;
import io.pcc.proto.admin.OpensOfFile;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import java.util.TreeSet;
import java.util.stream.Stream;

/** One file's opens, aggregated over all nodes. */
final class FileUsage {
  /** One handover between writers is a job that moved; there and back again is lease thrashing. */
  private static final int THRASHING_HANDOVERS = 2;

  final Set<String> namespaces = new TreeSet<>();
  final Set<String> readers = new TreeSet<>();
  final Set<String> writers = new TreeSet<>();
  BytePath path = BytePath.EMPTY;
  long reads;
  long writes;
  long handovers;

  /** A renamed file keeps the path that it was written under, since a rule must match that path. */
  void add(String node, OpensOfFile opens) {
    if (path.isEmpty() || (opens.getWrites() > 0 && writers.isEmpty())) {
      path = ControlCodec.path(opens.getPath());
    }
    namespaces.addAll(opens.getNamespacesList());
    if (opens.getReads() > 0) {
      readers.add(node);
    }
    if (opens.getWrites() > 0) {
      writers.add(node);
    }
    reads += opens.getReads();
    writes += opens.getWrites();
    handovers += opens.getHandovers();
  }

  boolean isThrashing() {
    return writers.size() > 1 && handovers >= THRASHING_HANDOVERS;
  }

  boolean isSingleNode() {
    return nodes().count() == 1;
  }

  boolean isReadByMany() {
    return readers.size() > 1;
  }

  Stream<String> nodes() {
    return Stream.concat(readers.stream(), writers.stream()).distinct();
  }

  /**
   * A glob for similar files: keeps the top directory and the extension, and replaces deeper
   * directories that have a digit in their name with {@code *}.
   */
  String pattern() {
    List<String> parts = new ArrayList<>();
    for (BytePath directory : path.parent().names()) {
      parts.add(
          !parts.isEmpty() && directory.text().chars().anyMatch(Character::isDigit)
              ? "*"
              : PathPatterns.escape(directory.text()));
    }
    String name = path.name().text();
    String extension = name.substring(Math.max(0, name.lastIndexOf('.')));
    parts.add(extension.matches("\\.[A-Za-z][A-Za-z0-9]{0,11}") ? "*" + extension : "*");
    return String.join("/", parts);
  }
}
