/** A web server, with listings from WebDAV or from index pages. */
@NullMarked
package io.pcc.objects.http;

import org.jspecify.annotations.NullMarked;
