package io.pcc.objects.http;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.pcc.objects.store.Found;
import io.pcc.objects.store.Store;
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

/** Extracts a directory's names from the links of its index page. The sizes and times there are for people, and too coarse to tell versions apart. */
final class IndexPage {
  private IndexPage() {}

  static List<Store.Listed> read(Answer answer) throws IOException {
    Map<String, Store.Listed> entries = new LinkedHashMap<>();
    Page page = new Page(answer);
    try (StreamParser parser = new StreamParser(Parser.htmlParser())) {
      Iterator<Element> elements = parser.parse(new InputStreamReader(page, UTF_8), "").iterator();
      while (elements.hasNext()) {
        Element element = elements.next();
        if (element.nameIs("a")) {
          add(answer.url(), element.attr("href"), entries);
          Page.checkCount(entries.size());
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
    page.rethrow();
    return List.copyOf(entries.values());
  }

  private static void add(URI directory, String href, Map<String, Store.Listed> entries) {
    URI link = Links.resolve(directory, href);
    Links.Child child =
        link == null || !Links.isOnSameServer(directory, link)
            ? null
            : Links.childOf(directory, link);
    if (child != null && (child.isDirectory() || !entries.containsKey(child.name()))) {
      entries.put(
          child.name(),
          new Store.Listed(
              child.name(), child.isDirectory() ? Found.Bare.DIRECTORY : Found.Bare.FILE));
    }
  }
}
