package io.pcc.cli.advice;

import io.pcc.crds.Quantities;
import io.pcc.crds.TrustedDirectories;
import io.pcc.crds.Units;
import io.pcc.fuse.sys.BytePath;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.stream.Collectors;

/** Finds the trees whose many files are read again and again, and that no pod writes. */
final class TrustAdvice {
  private static final String FIELD = "revalidateUnder";
  private static final String TIME = "1h";
  private static final int MIN_FILES = 1000;

  private TrustAdvice() {}

  /** Adds such trees to a backend's spec, unless it has a time for them or for a part of them. */
  static void addTo(Map<Object, Object> spec, List<FileUsage> files, List<String> evidence) {
    if (spec.get("revalidate") instanceof String time
        && Quantities.duration(time).compareTo(Quantities.duration(TIME)) >= 0) {
      return;
    }
    Map<Object, Object> times =
        new LinkedHashMap<>(spec.get(FIELD) instanceof Map<?, ?> given ? given : Map.of());
    List<BytePath> present =
        times.keySet().stream()
            .map(key -> BytePath.of(TrustedDirectories.parse(key.toString(), TIME).getKey()))
            .toList();
    trees(files)
        .forEach(
            (directory, group) -> {
              BytePath path = BytePath.of(directory);
              if (times.size() < TrustedDirectories.MAX_COUNT
                  && present.stream()
                      .noneMatch(
                          other ->
                              path.relativeTo(other).isPresent()
                                  || other.relativeTo(path).isPresent())) {
                times.put(directory, TIME);
                spec.put(FIELD, times);
                evidence.add(
                    directory
                        + " has "
                        + Units.files(group.size())
                        + " that are read repeatedly; "
                        + Advisor.opensOf(group)
                        + ". Trust it only if nothing but this backend's pods changes it, or run kubectl pcc refresh after each such change");
              }
            });
  }

  /** The outermost directories that qualify, but never the root. */
  private static Map<String, List<FileUsage>> trees(List<FileUsage> files) {
    Map<String, List<FileUsage>> found = new TreeMap<>();
    List<FileUsage> left = files;
    for (int depth = 1; !left.isEmpty(); depth++) {
      int length = depth;
      Map<String, List<FileUsage>> groups =
          left.stream()
              .filter(file -> file.path.names().size() > length)
              .collect(
                  Collectors.groupingBy(
                      file ->
                          file.path.names().stream()
                              .limit(length)
                              .reduce(BytePath.EMPTY, BytePath::resolve)
                              .text()));
      groups.values().removeIf(group -> group.size() < MIN_FILES);
      groups.forEach(
          (directory, group) -> {
            if (group.stream().allMatch(file -> file.writes == 0)
                && group.stream().mapToLong(file -> file.reads).sum() >= 2L * group.size()) {
              found.put(directory, group);
            }
          });
      groups.keySet().removeAll(found.keySet());
      left = groups.values().stream().flatMap(List::stream).toList();
    }
    return found;
  }
}
