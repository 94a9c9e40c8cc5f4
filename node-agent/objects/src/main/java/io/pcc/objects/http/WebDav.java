package io.pcc.objects.http;

import static io.pcc.fuse.sys.Errno.EIO;

import io.pcc.fuse.sys.ErrnoException;
import io.pcc.objects.store.Headers;
import io.pcc.objects.store.LookupResult;
import io.pcc.objects.store.ObjectVersion;
import java.io.IOException;
import java.net.URI;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import javax.xml.stream.XMLInputFactory;
import javax.xml.stream.XMLStreamConstants;
import javax.xml.stream.XMLStreamException;
import javax.xml.stream.XMLStreamReader;

/** Sends {@code PROPFIND} requests, and parses the responses. */
final class WebDav {
  record Resource(URI url, LookupResult result) {}

  static final String METHOD = "PROPFIND";
  static final int MULTI_STATUS = 207;

  private static final String DAV = "DAV:";
  private static final int MAX_TEXT_LENGTH = 16 << 10;
  private static final Set<String> TEXT_ELEMENTS =
      Set.of("href", "getcontentlength", "getetag", "getlastmodified");
  private static final String REQUEST_BODY =
      """
      <?xml version="1.0" encoding="utf-8"?>
      <propfind xmlns="DAV:"><prop><resourcetype/><getcontentlength/><getetag/><getlastmodified/></prop></propfind>
      """;

  private WebDav() {}

  /** Depth 0 covers the URL alone, and depth 1 its entries too. */
  static Response propfind(Client client, URI url, int depth) throws IOException {
    Map<String, String> headers = new HashMap<>(ListingStream.ACCEPT_GZIP);
    headers.put("Depth", Integer.toString(depth));
    return client.send(METHOD, url, headers, REQUEST_BODY);
  }

  static List<Resource> read(Response response) throws IOException {
    XMLInputFactory factory = XMLInputFactory.newDefaultFactory();
    factory.setProperty(XMLInputFactory.SUPPORT_DTD, false);
    factory.setProperty(XMLInputFactory.IS_SUPPORTING_EXTERNAL_ENTITIES, false);
    // With no DTD there are only the built-in entities, and each quoted ETag has two.
    factory.setProperty("jdk.xml.maxGeneralEntitySizeLimit", 0);
    factory.setProperty("jdk.xml.totalEntitySizeLimit", 0);
    ListingStream stream = new ListingStream(response);
    try {
      return resourcesOf(factory.createXMLStreamReader(stream), response.url());
    } catch (XMLStreamException e) {
      stream.rethrow();
      throw new ErrnoException(EIO, "its listing is not the XML of WebDAV");
    }
  }

  private static List<Resource> resourcesOf(XMLStreamReader xml, URI base)
      throws XMLStreamException, ErrnoException {
    xml.nextTag(); // fails on a DOCTYPE
    xml.require(XMLStreamConstants.START_ELEMENT, DAV, "multistatus");
    List<Resource> resources = new ArrayList<>();
    Map<String, String> properties = new HashMap<>();
    while (xml.hasNext()) {
      xml.next();
      if (!xml.hasName() || !DAV.equals(xml.getNamespaceURI())) {
        continue;
      }
      String name = xml.getLocalName();
      if (xml.isStartElement() && name.equals("collection")) {
        properties.put(name, "");
      } else if (xml.isStartElement() && TEXT_ELEMENTS.contains(name)) {
        // A property that the resource lacks is an empty element.
        String text = textOf(xml);
        if (!text.isEmpty()) {
          properties.putIfAbsent(name, text);
        }
      } else if (xml.isEndElement() && name.equals("response")) {
        URI url = UrlMapper.resolve(base, properties.getOrDefault("href", ""));
        if (url != null) {
          resources.add(new Resource(url, resultOf(properties)));
          ListingStream.checkCount(resources.size() - 1);
        }
        properties.clear();
      }
    }
    return resources;
  }

  private static String textOf(XMLStreamReader xml) throws XMLStreamException {
    StringBuilder text = new StringBuilder();
    while (xml.next() != XMLStreamConstants.END_ELEMENT) {
      if (xml.isStartElement() || text.length() > MAX_TEXT_LENGTH) {
        throw new XMLStreamException();
      }
      if (xml.isCharacters()) {
        text.append(xml.getText());
      }
    }
    return text.toString().strip();
  }

  private static LookupResult resultOf(Map<String, String> properties) {
    String length = properties.getOrDefault("getcontentlength", "");
    if (properties.containsKey("collection")) {
      return LookupResult.Kind.DIRECTORY;
    }
    return length.matches("\\d{1,18}")
        ? new ObjectVersion(
            Long.parseLong(length),
            properties.get("getetag"),
            Headers.date(properties.get("getlastmodified")))
        : LookupResult.Kind.FILE;
  }
}
