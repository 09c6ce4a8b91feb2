<config>
  <luceneMatchVersion>LATEST</luceneMatchVersion>
  <schemaFactory class="ClassicIndexSchemaFactory"/>
  <!-- The parameter set "live" can be changed while Solr runs. -->
  <requestHandler name="/select" class="solr.SearchHandler" useParams="live">
    <lst name="defaults">
      <str name="df">text</str>
    </lst>
  </requestHandler>
</config>
