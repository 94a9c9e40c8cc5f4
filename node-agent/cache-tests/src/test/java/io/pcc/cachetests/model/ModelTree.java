package io.pcc.cachetests.model;

import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.TreeSet;
import java.util.stream.Stream;

/** The names that every node must show. The top directory's path is empty. */
final class ModelTree {
  private final Map<String, ModelFile> files = new TreeMap<>();
  private final Set<String> directories = new TreeSet<>(Set.of(""));
  private int created;

  static String child(String directory, String name) {
    return directory.isEmpty() ? name : directory + "/" + name;
  }

  static boolean isWithin(String path, String directory) {
    return (path + "/").startsWith(directory + "/");
  }

  List<String> files() {
    return List.copyOf(files.keySet());
  }

  /** Sorted, so the top comes first. */
  List<String> directories() {
    return List.copyOf(directories);
  }

  /** Null if no file has that path. */
  ModelFile file(String path) {
    return files.get(path);
  }

  boolean exists(String path) {
    return files.containsKey(path) || directories.contains(path);
  }

  int links(ModelFile file) {
    return Collections.frequency(files.values(), file);
  }

  List<String> list(String directory) {
    String prefix = child(directory, "");
    return Stream.concat(files.keySet().stream(), directories.stream())
        .filter(path -> !path.isEmpty() && path.startsWith(prefix))
        .map(path -> path.substring(prefix.length()))
        .filter(name -> !name.contains("/"))
        .sorted()
        .toList();
  }

  ModelFile createIfAbsent(String path) {
    return files.computeIfAbsent(path, _ -> new ModelFile(++created));
  }

  void mkdir(String path) {
    directories.add(path);
  }

  void link(String existing, String path) {
    files.put(path, files.get(existing));
  }

  void remove(String path) {
    files.remove(path);
    directories.remove(path);
  }

  /** Renaming one link of a file over another does nothing. */
  void renameFile(String from, String to) {
    if (!files.get(from).equals(files.get(to))) {
      files.put(to, files.remove(from));
    }
  }

  void renameDirectory(String from, String to) {
    for (String path : files()) {
      if (isWithin(path, from)) {
        files.put(to + path.substring(from.length()), files.remove(path));
      }
    }
    for (String path : directories()) {
      if (isWithin(path, from)) {
        directories.remove(path);
        directories.add(to + path.substring(from.length()));
      }
    }
  }
}
