<?xml version="1.0" encoding="UTF-8"?>
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <parent>
    <groupId>io.pcc</groupId>
    <artifactId>pcc</artifactId>
    <version>0.1.0-SNAPSHOT</version>
  </parent>
  <artifactId>pcc-time</artifactId>
</project>
