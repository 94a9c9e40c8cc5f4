package io.pcc.objects.http;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.pcc.objects.store.LookupResult;
import io.pcc.objects.store.ObjectStore;
import java.io.IOException;
import java.io.InputStreamReader;
import java.io.UncheckedIOException;
import java.net.URI;
import java.util.Iterator;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import org.jsoup.nodes.Element;
import org.jsoup.nodes.TextNode;
import org.jsoup.parser.Parser;
import org.jsoup.parser.StreamParser;

/**
 * Extracts a directory's names from the links of its index page. The sizes and times there are for
 * people, and too coarse to tell versions apart.
 */
final class IndexPage {
  private IndexPage() {}

  static List<ObjectStore.ListEntry> read(Response response) throws IOException {
    Map<String, ObjectStore.ListEntry> entries = new LinkedHashMap<>();
    ListingStream stream = new ListingStream(response);
    try (StreamParser parser = new StreamParser(Parser.htmlParser())) {
      Iterator<Element> elements =
          parser.parse(new InputStreamReader(stream, UTF_8), "").iterator();
      while (elements.hasNext()) {
        Element element = elements.next();
        if (element.nameIs("a")) {
          add(response.url(), element.attr("href"), entries);
          ListingStream.checkCount(entries.size());
        }
        // So that the whole document is never in memory.
        if (element.previousSibling() instanceof TextNode text) {
          text.remove();
        }
        element.remove();
      }
    } catch (UncheckedIOException e) {
      throw e.getCause();
    }
    stream.rethrow();
    return List.copyOf(entries.values());
  }

  private static void add(URI directory, String href, Map<String, ObjectStore.ListEntry> entries) {
    URI link = UrlMapper.resolve(directory, href);
    UrlMapper.Child child =
        link == null || !UrlMapper.isOnSameServer(directory, link)
            ? null
            : UrlMapper.childOf(directory, link);
    if (child != null && (child.isDirectory() || !entries.containsKey(child.name()))) {
      entries.put(
          child.name(),
          new ObjectStore.ListEntry(
              child.name(),
              child.isDirectory() ? LookupResult.Kind.DIRECTORY : LookupResult.Kind.FILE));
    }
  }
}
