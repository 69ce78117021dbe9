{% for line in heading %}
// {{ line }}
{% endfor %}
//
