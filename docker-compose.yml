# Elasticsearch and the search page, both on this computer only. See docs/elasticsearch.md.
services:
  elasticsearch:
    image: elasticsearch:8.19.16
    environment:
      discovery.type: single-node
      xpack.security.enabled: "false"
      ES_JAVA_OPTS: -Xms1g -Xmx1g
    ports:
      - "127.0.0.1:9200:9200"
    volumes:
      - elasticsearch-data:/usr/share/elasticsearch/data
    healthcheck:
      test: ["CMD", "curl", "-fs", "http://localhost:9200/_cluster/health?wait_for_status=yellow&timeout=5s"]
      interval: 10s
      retries: 30

  kws:
    build: .
    command: ["serve", "--host", "0.0.0.0"]
    environment:
      KWS_STORE: http://elasticsearch:9200/kws
    ports:
      - "127.0.0.1:8000:8000"
    volumes:
      - ${KWS_PAGES:-./kws_index/demo/pages}:/pages:ro
    depends_on:
      elasticsearch:
        condition: service_healthy

volumes:
  elasticsearch-data:
