FROM python:3.12-slim
COPY pyproject.toml README.md LICENSE /source/
COPY kws_index /source/kws_index
COPY ingest /source/ingest
COPY query /source/query
RUN pip install --no-cache-dir '/source[scans]' && useradd --create-home kws
USER kws
WORKDIR /home/kws
# Compiles the kernels into the image, so that no container has to.
RUN kws demo && rm kws-demo.db
ENTRYPOINT ["kws"]
